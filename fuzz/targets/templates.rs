//! Any template compiles or is refused, and as a log line it lets no value break the line.
#![no_main]

use rackline_template::{Escape, Names, Template};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((source, value)) = rackline_fuzz::halves(input) else {
        return;
    };
    // Each of these can multiply a value's length, which is the template's author's own choice.
    if source.matches("replace").count() > 2 {
        return;
    }
    for names in [Names::Any, Names::Request, Names::Response] {
        match Template::parse(source, names, Some(Escape::Hex)) {
            Ok(template) => assert!(
                source.contains('\n') || !rackline_fuzz::render(&template, value).contains(&b'\n')
            ),
            Err(error) => assert!(source.is_char_boundary(error.position)),
        }
    }
});
