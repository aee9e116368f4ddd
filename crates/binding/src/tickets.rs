//! The secret of TLS session tickets, which the processes of one server pass to each other as hex.

use napi_derive::napi;
use rackline_server::TicketSecret;

#[napi(catch_unwind)]
pub fn ticket_secret() -> String {
    rackline_server::ticket_secret()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// What `ticketSecret` has not given is ignored.
#[napi(catch_unwind)]
pub fn set_ticket_secret(hex: String) {
    let byte = |at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok();
    let bytes: Option<Vec<_>> = (0..hex.len()).step_by(2).map(byte).collect();
    if let Some(secret) = bytes.and_then(|bytes| TicketSecret::try_from(bytes).ok()) {
        rackline_server::set_ticket_secret(secret);
    }
}
