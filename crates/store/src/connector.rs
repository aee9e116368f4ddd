//! Opens connections to one Redis. It runs on the background threads.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use rackline_runtime::Resolver;
use redis::aio::MultiplexedConnection;
use redis::io::AsyncDNSResolver;
use redis::{AsyncConnectionConfig, Client, RedisFuture, RedisResult};

/// The crate's own would leave one more lookup behind at each attempt that times out.
#[derive(Clone)]
struct SharedResolver(Arc<Resolver>);

impl AsyncDNSResolver for SharedResolver {
    fn resolve<'a, 'b: 'a>(
        &'a self,
        host: &'b str,
        port: u16,
    ) -> RedisFuture<'a, Box<dyn Iterator<Item = SocketAddr> + Send + 'a>> {
        Box::pin(async move {
            let addresses = match host.parse() {
                Ok(ip) => vec![SocketAddr::new(ip, port)],
                Err(_) => self.0.addresses(host, port).await?,
            };
            Ok(Box::new(addresses.into_iter()) as _)
        })
    }
}

#[derive(Clone)]
pub(crate) struct Connector {
    pub(crate) client: Client,
    resolver: SharedResolver,
}

impl Connector {
    pub(crate) fn new(client: Client) -> Self {
        // A failover may move the name, so each attempt asks again.
        Self {
            client,
            resolver: SharedResolver(Arc::new(Resolver::new(Duration::ZERO))),
        }
    }

    /// The caller times it, and each command.
    pub(crate) async fn connect(&self) -> RedisResult<MultiplexedConnection> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(None)
            .set_dns_resolver(self.resolver.clone());
        self.client
            .get_multiplexed_async_connection_with_config(&config)
            .await
    }
}
