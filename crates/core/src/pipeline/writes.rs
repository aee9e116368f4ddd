//! Tells the layers that replay replies of each write that succeeds, wherever they stand (RFC 9111,
//! section 4.4).

use futures_util::future::{LocalBoxFuture, join_all};
use http::Method;
use rackline_pattern::Path;

use super::{Request, Role, RouteInput, Slot};
use crate::chain::Chain;
use crate::response::Response;

impl Request {
    /// Like `run`, for a request whose URL is new: one that has just come, or has just been
    /// rewritten.
    #[inline]
    pub fn start(self) -> LocalBoxFuture<'static, Response> {
        if !self.app().replays || self.method().is_safe() {
            return self.run();
        }
        Box::pin(async move {
            let response = self.clone().run().await;
            if response.status.is_success() || response.status.is_redirection() {
                let told = self
                    .replaying()
                    .filter_map(|slot| slot.layer.did_write(&self, &response.headers));
                join_all(told).await;
            }
            response
        })
    }

    /// The layers that may hold a reply for this URL: those on this request's way, and those that a
    /// GET would meet.
    fn replaying(&self) -> impl Iterator<Item = &Slot> {
        let app = self.app();
        let path = Path::parse(self.path());
        let mut chain = Chain::default();
        let input = RouteInput {
            app,
            exchange: self.exchange(),
            method: &Method::GET,
            headers: self.headers(),
            path: &path,
        };
        app.router.route(&input, None, &mut chain);
        chain.links.extend_from_slice(self.links());
        chain.links.sort_by_key(|link| link.id);
        chain.links.dedup_by_key(|link| link.id);
        chain
            .links
            .into_iter()
            .map(|link| app.slot(link.id))
            .filter(|slot| slot.role == Role::Replay)
    }
}
