//! Each of hyper's settings, chosen on purpose.

use hyper::server::conn::http1;
use rackline_core::Limits;

pub(crate) fn settings(limits: &Limits, buffer_bytes: usize) -> http1::Builder {
    let head = limits.head.get() as usize;
    let mut builder = http1::Builder::new();
    builder
        // These two also limit a request's trailers.
        .max_headers(limits.headers.into())
        .max_header_size(head)
        .max_buf_size(buffer_bytes.max(head))
        // The watchdog has its own, since hyper's also runs between requests.
        .header_read_timeout(None)
        .keep_alive(true)
        // The end of the input is how a client is seen to leave. `TimedStream` puts it off for a
        // prompt reply.
        .half_close(false)
        // What is malformed is refused, since another parser may make something else of it.
        .ignore_invalid_headers(false)
        .allow_multiple_spaces_in_request_line_delimiters(false)
        // The socket gathers a turn's small writes by itself, and a large body must not be copied.
        .pipeline_flush(false)
        .writev(true)
        .auto_date_header(true);
    builder
}
