//! TLS session tickets, which let a client resume with no state on the server, and so on any of its
//! workers.
//!
//! rustls's own ticketer makes its keys at random, so no other process could open its tickets. Here
//! each key is derived from a secret that workers share, the certificates in use, and the period in
//! which the ticket was issued.

use std::sync::{LazyLock, Mutex};
use std::time::{Duration, SystemTime};

use rackline_runtime::lock;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::hkdf::{HKDF_SHA256, Prk, Salt};
use ring::rand::{SystemRandom, generate};
use rustls::server::ProducesTickets;

/// A ticket opens in its own period and in the next.
const PERIOD: Duration = Duration::from_secs(6 * 60 * 60);

pub type TicketSecret = [u8; 32];

static SECRET: LazyLock<Mutex<TicketSecret>> = LazyLock::new(|| {
    Mutex::new(
        generate(&SystemRandom::new())
            .expect("the system has random numbers")
            .expose(),
    )
});

/// This process's secret. It is random unless one has been set.
pub fn ticket_secret() -> TicketSecret {
    *lock(&SECRET)
}

/// For the certificates that are loaded from now on.
pub fn set_ticket_secret(secret: TicketSecret) {
    *lock(&SECRET) = secret;
}

#[derive(Debug)]
pub(crate) struct Ticketer(Prk);

impl Ticketer {
    /// Only a server with the same `identity` opens its tickets, since a resumed session shows no
    /// certificate.
    pub(crate) fn new(identity: &[u8]) -> Self {
        Self(Salt::new(HKDF_SHA256, identity).extract(&ticket_secret()))
    }

    fn key(&self, period: u64) -> Option<LessSafeKey> {
        let info = [&period.to_be_bytes()[..]];
        Some(LessSafeKey::new(UnboundKey::from(
            self.0.expand(&info, &CHACHA20_POLY1305).ok()?,
        )))
    }

    /// A ticket is its period, a nonce, and the sealed state.
    fn seal(&self, state: &[u8], period: u64) -> Option<Vec<u8>> {
        let nonce: [u8; NONCE_LEN] = generate(&SystemRandom::new()).ok()?.expose();
        let mut sealed = state.to_vec();
        self.key(period)?
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                Aad::empty(),
                &mut sealed,
            )
            .ok()?;
        Some([&period.to_be_bytes()[..], &nonce, &sealed].concat())
    }

    fn open(&self, ticket: &[u8], now: u64) -> Option<Vec<u8>> {
        let (period, rest) = ticket.split_first_chunk()?;
        let (nonce, sealed) = rest.split_first_chunk()?;
        let period = u64::from_be_bytes(*period);
        now.checked_sub(period).filter(|age| *age <= 1)?;
        let mut state = sealed.to_vec();
        let opened = self.key(period)?.open_in_place(
            Nonce::assume_unique_for_key(*nonce),
            Aad::empty(),
            &mut state,
        );
        opened.ok().map(|state| state.to_vec())
    }
}

fn current_period() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_secs()
        / PERIOD.as_secs()
}

impl ProducesTickets for Ticketer {
    fn enabled(&self) -> bool {
        true
    }

    fn lifetime(&self) -> u32 {
        PERIOD.as_secs() as u32
    }

    fn encrypt(&self, state: &[u8]) -> Option<Vec<u8>> {
        self.seal(state, current_period())
    }

    fn decrypt(&self, ticket: &[u8]) -> Option<Vec<u8>> {
        self.open(ticket, current_period())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_opens_only_unchanged_in_time_and_for_its_own_certificates() {
        let ticket = Ticketer::new(b"a").seal(b"state", 10).unwrap();
        let opens = |identity: &[u8], ticket: &[u8], now| {
            Ticketer::new(identity).open(ticket, now).is_some()
        };
        assert_eq!(Ticketer::new(b"a").open(&ticket, 10).unwrap(), b"state");
        assert_eq!(
            [9, 11, 12].map(|now| opens(b"a", &ticket, now)),
            [false, true, false]
        );
        assert!(!opens(b"b", &ticket, 10));
        for at in 0..ticket.len() {
            let mut changed = ticket.clone();
            changed[at] ^= 1;
            assert!(!opens(b"a", &changed, 11) && !opens(b"a", &ticket[..at], 10));
        }
    }
}
