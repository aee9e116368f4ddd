//! The constants that JS shares with this crate.

use rackline_core::typescript::Declarations;
use strum::VariantNames;

use crate::frame::code;
use crate::options::Options;
use crate::socket::{SHORT_OF_MEMORY, SendResult};

pub fn declare_constants(out: &mut Declarations) {
    let ranges = code::SENDABLE.map(|range| [*range.start(), *range.end()]);
    let constants = [
        (
            "SEND_RESULTS",
            format!("{:?} as const", SendResult::VARIANTS),
            "By the number that Rust gives.",
        ),
        (
            "CLOSE_CODES",
            format!("{ranges:?} as const"),
            "The first and last of each range that may be sent.",
        ),
        (
            "SHORT_OF_MEMORY",
            format!("[{}, {SHORT_OF_MEMORY:?}] as const", code::POLICY),
            "A close's code and reason.",
        ),
        (
            "PING_INTERVAL",
            Options::default().ping_interval.to_string(),
            "The default.",
        ),
    ];
    for (name, value, comment) in constants {
        out.push(format!("/** {comment} */\nexport const {name} = {value}"));
    }
}
