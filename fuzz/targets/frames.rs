//! WebSocket frames: the result keeps to its limits, and is the same however the input is split.
#![no_main]

use rackline_websocket::{Event, Kind, Parser, Violation};

const MAX_MESSAGE: usize = 2000;

/// The events, and whether the input was refused.
fn parse(input: &[u8], size: usize) -> (Vec<String>, bool) {
    let (mut parser, mut events) = (Parser::new(MAX_MESSAGE, true), Vec::new());
    let mut note = |event: Event<'_>| {
        if let Event::Message(kind, bytes) = event {
            assert!(
                bytes.len() <= MAX_MESSAGE
                    && (kind == Kind::Binary || str::from_utf8(bytes).is_ok())
            );
        }
        events.push(format!("{event:?}"));
    };
    let mut feed = |mut chunk: &mut [u8]| {
        while !chunk.is_empty() || parser.is_inflating() {
            parser.step(&mut chunk, &mut note)?;
        }
        Ok::<(), Violation>(())
    };
    let is_refused = input
        .to_vec()
        .chunks_mut(size)
        .any(|chunk| feed(chunk).is_err());
    (events, is_refused)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let whole = parse(input, usize::MAX);
    for size in [1, 3, 7] {
        assert_eq!(parse(input, size), whole);
    }
});
