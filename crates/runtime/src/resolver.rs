//! Looks up one host's addresses, with one lookup at a time however many ask or give up.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use crate::pool::LOOKUPS;

struct Answer {
    addresses: Result<Vec<SocketAddr>, String>,
    time: Instant,
}

pub struct Resolver {
    /// How long an answer is used. The system's resolver doesn't say how long it holds.
    life: Duration,
    latest: Arc<Mutex<Option<Answer>>>,
}

impl Resolver {
    pub fn new(life: Duration) -> Self {
        Self {
            life,
            latest: Arc::default(),
        }
    }

    /// It must always be asked for the same host and port.
    pub async fn addresses(&self, host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
        let asked = Instant::now();
        let mut latest = Arc::clone(&self.latest).lock_owned().await;
        let is_usable = |answer: &&Answer| match answer.addresses {
            Ok(_) => asked <= answer.time + self.life,
            Err(_) => asked <= answer.time,
        };
        if let Some(answer) = latest.as_ref().filter(is_usable) {
            return answer.addresses.clone().map_err(io::Error::other);
        }
        let query = (host.to_owned(), port);
        // The job holds the lock, since a lookup that has begun can't be stopped when its caller
        // gives up.
        let job = LOOKUPS.try_run(move || {
            let found = query
                .to_socket_addrs()
                .map(Iterator::collect)
                .map_err(|error| error.to_string());
            // The last answer is better than none.
            let addresses = found.or_else(|error| {
                latest
                    .take()
                    .and_then(|last| last.addresses.ok())
                    .ok_or(error)
            });
            *latest = Some(Answer {
                addresses: addresses.clone(),
                time: Instant::now(),
            });
            addresses
        });
        job.map_err(|_| io::Error::other("too many names are being looked up"))?
            .await
            .map_err(io::Error::other)
    }
}
