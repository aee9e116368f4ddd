//! The scanner that sees HTTP/1 input before hyper does. Both must agree on where every message
//! ends.
#![no_main]

const STARTS: [&[u8]; 3] = [
    b"",
    b"POST / HTTP/1.1\r\n",
    b"POST / HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for start in STARTS {
        rackline_server::assert_scanner_agrees(&[start, input].concat());
    }
});
