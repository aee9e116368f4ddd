//! The heads and chunks that the proxy reads.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for start in [
        &b""[..],
        b"HTTP/1.1 200 OK\r\n",
        b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n",
    ] {
        rackline_client::fuzzing::upstream_reply(&[start, input].concat());
    }
});
