//! One visit to the host, for a whole run of its layers: one call in, one call out, and one of each for `next()`.

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use futures_util::future::LocalBoxFuture;

use super::port::{Message, Port, fresh_id};
use super::{Arg, Event, stream, tell, wire};
use crate::{Request, Response};

thread_local! {
    static HEAD: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

struct Crossing {
    port: Port,
    request: Request,
    answered: bool,
}

impl Drop for Crossing {
    fn drop(&mut self) {
        if !self.answered {
            tell(self.request.exchange().site(), Event::Abandon, &[Arg::Number(self.port.id)]);
        }
    }
}

/// Shows the host a request: its head, and its body if this is the first that the host hears of it.
pub(super) fn present(request: &Request, event: Event, id: u32, layers: usize, extra: &[Arg<'_>]) {
    let body = stream::request_body(request.exchange());
    // Taken, not borrowed, because the host may come back in.
    let mut head = HEAD.take();
    wire::write_head(request, layers, &mut head);
    let mut args = [Arg::Nothing; super::MAX_ARGS];
    args[..3].copy_from_slice(&[
        Arg::Number(id),
        Arg::Latin1(&head),
        body.as_ref().map_or(Arg::Nothing, stream::Offered::arg),
    ]);
    args[3..3 + extra.len()].copy_from_slice(extra);
    tell(request.exchange().site(), event, &args[..3 + extra.len()]);
    HEAD.set(head);
}

pub(crate) async fn cross(request: Request) -> Response {
    // Declared first, so that on drop the host hears of this crossing before it hears of those inside it.
    let mut inner: Option<LocalBoxFuture<'static, Response>> = None;
    let mut crossing = Crossing { port: Port::open(fresh_id(), Some(request.exchange())), request, answered: false };
    let Crossing { port, request, .. } = &crossing;
    let layers =
        request.steps().iter().take_while(|&&step| matches!(request.action(step), crate::app::Action::Host)).count();
    present(request, Event::Enter, port.id, layers, &[]);
    let response = poll_fn(|cx| {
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
    response
}

/// Hands the host the reply that its `next()` is waiting for.
fn resume(request: &Request, id: u32, response: Response) {
    let exchange = request.exchange();
    let adopted_id = exchange.adopted_id.get().map_or(Arg::Nothing, |id| Arg::Latin1(id.as_bytes()));
    send_reply(&exchange.origin.site, id, response, adopted_id);
}

pub(super) fn send_reply(site: &Rc<crate::message::Site>, id: u32, response: Response, adopted_id: Arg<'_>) {
    let mut head = Vec::new();
    wire::write_reply_head(&response, &mut head);
    let status = u32::from(response.status.as_u16()) + if response.thrown { wire::THROWN } else { 0 };
    let body = stream::offer(site, response.body);
    tell(site, Event::Resume, &[Arg::Number(id), Arg::Number(status), Arg::Latin1(&head), body.arg(), adopted_id]);
}
