//! A request from its admitted head to its reply's head.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use futures_util::future::LocalBoxFuture;
use http::StatusCode;
use http::request::Parts;

use super::outgoing::Finish;
use super::{Body, Exchange, Origin, Outgoing, Request, Response};
use crate::net::{Busy, admit};

/// hyper drops this when the client leaves, so all that must happen at the end happens on drop, not after an await.
pub(crate) struct Responding {
    walk: Option<LocalBoxFuture<'static, Response>>,
    finish: Option<Finish>,
}

impl Responding {
    pub(crate) fn start(origin: &Rc<Origin>, mut head: Parts, body: Option<Body>, busy: Option<Busy>) -> Self {
        let admitted = admit(&mut head, &origin.site.limits);
        let exchange = Rc::new(Exchange::new(origin, &mut head, body));
        let finish = Some(Finish::new(Rc::clone(&exchange), busy));
        let walk = catch_unwind(AssertUnwindSafe(|| Request::new(exchange, head.headers, admitted).start()));
        Self { walk: walk.ok(), finish }
    }
}

impl Future for Responding {
    type Output = http::Response<Outgoing>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let polled = self.walk.as_mut().and_then(|walk| catch_unwind(AssertUnwindSafe(|| walk.as_mut().poll(cx))).ok());
        // The panic hook has told stderr.
        let response =
            ready!(polled.unwrap_or_else(|| Poll::Ready(Response::plain(StatusCode::INTERNAL_SERVER_ERROR))));
        self.walk = None;
        Poll::Ready(Outgoing::send(response, self.finish.take().expect("not polled after its end")))
    }
}
