//! One visit to the host, for a whole run of its layers: one call in, one call out, and one of each for `next()`.

use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use futures_util::future::LocalBoxFuture;

use super::port::{Id, Message, Port, fresh_id};
use super::stream::Offered;
use super::{Arg, Event, batch, long_lived, stream, tell, wire};
use crate::files::Sendfile;
use crate::{Request, Response};

/// Up to this size a body crosses in its head's string, and fits in Node's pool of small buffers.
const INLINE_BYTES: usize = 4000;

pub(super) struct Crossing {
    pub(super) port: Port,
    request: Request,
    pub(super) answered: bool,
}

impl Drop for Crossing {
    fn drop(&mut self) {
        if !self.answered {
            tell(self.request.exchange().site(), Event::Abandon, &[Arg::Id(self.port.id)]);
        }
    }
}

impl Crossing {
    pub(super) fn open(request: Request) -> Self {
        Self { port: Port::open(fresh_id(), Some(request.exchange())), request, answered: false }
    }

    /// Shows the host the request, for so many of its layers.
    #[inline]
    pub(super) fn enter(&self, layers: usize, body: Option<&Offered>, question: Option<&[u8]>) {
        match (body, question) {
            (None, None) => return batch::enter(&self.request, self.port.id, layers, &[]),
            (Some(Offered::Bytes(bytes)), None) if bytes.len() <= INLINE_BYTES => {
                return batch::enter(&self.request, self.port.id, layers, bytes);
            }
            _ => {}
        }
        let head = self.head(layers);
        let args =
            [Arg::Latin1(&head), body.map_or(Arg::Nothing, Offered::arg), question.map_or(Arg::Nothing, Arg::Utf8)];
        tell(self.request.exchange().site(), Event::Enter, &args);
    }

    /// Shows the host the request for one layer's function, which runs beside the other layers and not inside them.
    pub(super) fn tell(&self, question: &[u8]) {
        tell(self.request.exchange().site(), Event::Tell, &[Arg::Latin1(&self.head(1)), Arg::Utf8(question)]);
    }

    fn head(&self, layers: usize) -> Vec<u8> {
        let mut head = Vec::with_capacity(1024);
        wire::write_head(&self.request, self.port.id, layers, &[], &mut head);
        head
    }
}

pub(crate) async fn cross(request: Request) -> Response {
    // Declared first, so that on drop the host hears of this crossing before it hears of those inside it.
    let mut inner: Option<LocalBoxFuture<'static, Response>> = None;
    let mut crossing = Crossing::open(request);
    let Crossing { port, request, .. } = &crossing;
    let layers =
        request.steps().iter().take_while(|&&step| matches!(request.action(step), crate::app::Action::Host)).count();
    crossing.enter(layers, stream::request_body(request).as_ref(), None);
    let mut response = poll_fn(|cx| {
        loop {
            if let Some(Poll::Ready(response)) = inner.as_mut().map(|inner| inner.as_mut().poll(cx)) {
                inner = None;
                resume(request, port.id, response);
            }
            match std::task::ready!(port.poll(cx)) {
                Message::Reply(response) => return Poll::Ready(*response),
                Message::Next(after, changes) => {
                    let mut further = if changes.is_empty() {
                        request.after(after)
                    } else {
                        request.changed(after, wire::merged(request.headers(), changes), None)
                    };
                    further.caller = port.id;
                    inner = Some(further.run());
                }
                Message::Delegate(at, layer) => inner = Some(layer.run(request.at(at))),
                _ => {}
            }
        }
    })
    .await;
    crossing.answered = true;
    drop(inner);
    if response.body.buffered().is_none() {
        long_lived::end_at_close(crossing.request.exchange(), &mut response);
    }
    if Sendfile::is_asked(&response) { Box::pin(Sendfile::apply(&crossing.request, response)).await } else { response }
}

/// Hands the host the reply that its `next()` is waiting for.
fn resume(request: &Request, id: Id, response: Response) {
    let exchange = request.exchange();
    let adopted_id = exchange.adopted_id.get().map_or(Arg::Nothing, |id| Arg::Latin1(id.as_bytes()));
    send_reply(&exchange.origin.site, id, response, [Arg::Nothing, adopted_id, Arg::Id(exchange.tracking.id())]);
}

pub(super) fn send_reply(site: &Rc<crate::message::Site>, id: Id, response: Response, learnt: [Arg<'_>; 3]) {
    let mut head = Vec::new();
    wire::write_reply_head(&response, &mut head);
    let status = u32::from(response.status.as_u16()) + if response.thrown { wire::THROWN } else { 0 };
    let body = stream::offer(site, response.body);
    tell(
        site,
        Event::Resume,
        &[Arg::Id(id), Arg::Number(status), Arg::Latin1(&head), body.arg(), learnt[0], learnt[1], learnt[2]],
    );
}
