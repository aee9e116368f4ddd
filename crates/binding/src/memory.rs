//! What JS holds of a server's memory.

use napi_derive::napi;
use rackline_core::{Lease, Memory};

/// Its bytes are given back when it is collected, if JS has not done that before.
#[napi]
pub struct NativeLease {
    lease: Lease,
}

#[napi]
impl NativeLease {
    /// `memory` is the id in a request's head.
    #[napi(constructor, catch_unwind)]
    pub fn new(memory: u32) -> Self {
        Self {
            lease: Memory::find(memory).lease(),
        }
    }

    /// For bytes that are held already. It gives the share of the server's memory that is in use
    /// then.
    #[napi(catch_unwind)]
    pub fn resize(&mut self, bytes: f64) -> f64 {
        self.lease.resize(bytes as usize);
        let memory = self.lease.memory();
        memory.used() as f64 / memory.limit() as f64
    }
}
