//! Request ids: 128 bits that don't repeat across requests, threads or machines. They are not
//! secrets.

use std::cell::RefCell;

use fastrand::Rng;
use ring::rand::{SecureRandom, SystemRandom};

thread_local! {
    // Two generators, since one has only 64 bits of state, and two servers' sequences could then
    // overlap.
    static HALVES: RefCell<[Rng; 2]> = RefCell::new([seeded(), seeded()]);
}

fn seeded() -> Rng {
    let mut seed = [0; 8];
    SystemRandom::new().fill(&mut seed).map_or_else(
        |_| Rng::new(),
        |()| Rng::with_seed(u64::from_le_bytes(seed)),
    )
}

pub(crate) fn next() -> u128 {
    HALVES.with_borrow_mut(|[high, low]| u128::from(high.u64(..)) << 64 | u128::from(low.u64(..)))
}
