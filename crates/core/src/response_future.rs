//! A request from its checked head to its reply's head.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use futures_util::future::LocalBoxFuture;
use http::StatusCode;
use http::request::Parts;

use crate::body::Body;
use crate::connection::{Busy, ConnectionInfo};
use crate::exchange::Exchange;
use crate::head::check_head;
use crate::pipeline::{App, Request};
use crate::response::Response;
use crate::response_body::{Finish, ResponseBody};

/// hyper drops this when the client leaves, so all that must happen at the end happens on drop, not
/// after an await.
pub struct ResponseFuture {
    layers: Option<LocalBoxFuture<'static, Response>>,
    finish: Option<Finish>,
}

impl ResponseFuture {
    pub fn start(
        app: &Rc<App>,
        connection: &Rc<ConnectionInfo>,
        mut head: Parts,
        body: Option<Body>,
        busy: Option<Busy>,
    ) -> Self {
        let checked = check_head(&mut head, connection, app.router.is_bare());
        let exchange = Rc::new(Exchange::new(connection, &mut head, body));
        let finish = Some(Finish::new(Rc::clone(&exchange), busy));
        let layers = catch_unwind(AssertUnwindSafe(|| {
            Request::new(app, exchange, head.headers, checked).start()
        }));
        Self {
            layers: layers.ok(),
            finish,
        }
    }

    /// Until the reply's head is there. No layer runs before the first poll.
    pub fn exchange(&self) -> Option<&Exchange> {
        self.finish.as_ref().map(|finish| &*finish.exchange)
    }
}

impl Future for ResponseFuture {
    type Output = http::Response<ResponseBody>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let polled = self
            .layers
            .as_mut()
            .and_then(|layers| catch_unwind(AssertUnwindSafe(|| layers.as_mut().poll(cx))).ok());
        // The panic hook has told stderr.
        let response = ready!(
            polled
                .unwrap_or_else(|| Poll::Ready(Response::plain(StatusCode::INTERNAL_SERVER_ERROR)))
        );
        self.layers = None;
        Poll::Ready(ResponseBody::send(
            response,
            self.finish.take().expect("not polled after its end"),
        ))
    }
}
