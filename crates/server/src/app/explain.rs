//! `rackline explain`: the notes that the walk takes when it is asked to, as text. No handler runs.

use std::cell::RefCell;
use std::fmt::Write;
use std::net::Ipv4Addr;
use std::rc::Rc;

use http::request::Parts;

use super::FALLBACK;
use crate::message::{Exchange, Site};
use crate::{Request, bridge, net};

pub(crate) type Trace = RefCell<Vec<Note>>;

pub(crate) struct Note {
    pub(super) id: u32,
    /// How many scopes and routes are around it.
    pub(super) depth: usize,
    pub(super) verb: &'static str,
    pub(super) detail: String,
}

/// The first layer that would change the request, and the request after it.
fn first_change(request: &Request) -> Option<(u32, Request)> {
    request
        .steps()
        .iter()
        .find_map(|&step| Some((step.id, request.action(step).layer()?.changed(&request.at(step.id))?)))
}

pub fn explain(site: Site, mut head: Parts) -> String {
    let origin = bridge::arrive(site, &mut head, net::Peer::new(Some(Ipv4Addr::LOCALHOST.into())));
    let admitted = net::admit(&mut head, &origin.site.limits);
    let mut exchange = Exchange::new(&origin, &mut head, None);
    exchange.trace = Some(Box::default());
    let mut request = Request::new(Rc::new(exchange), head.headers, admitted);
    let mut text = format!("{} {}\n", request.method(), request.path());
    loop {
        let notes = request.exchange().trace.as_deref().map(RefCell::take).unwrap_or_default();
        let change = first_change(&request);
        for Note { id, depth, verb, detail } in
            notes.iter().filter(|note| change.as_ref().is_none_or(|(last, _)| note.id <= *last))
        {
            let separator = if detail.is_empty() { "" } else { ": " };
            let _ = writeln!(
                text,
                "{:indent$}{verb} {}{separator}{detail}",
                "",
                origin.site.app.label(*id),
                indent = 2 + depth * 2
            );
        }
        let Some((_, changed)) = change else { break };
        if changed.path() != request.path() {
            let _ = writeln!(text, "  the path is now {}", changed.path());
        }
        request = changed;
    }
    let last = request.at(FALLBACK);
    if request.plan().ends_in_fallback() {
        return text + &format!("  no handler answers: {}\n", request.plan().fallback(&last).status);
    }
    let mut script_name = Vec::new();
    last.write_script_name(&mut script_name);
    text + &format!(
        "  with scriptName {:?} and pathInfo {:?}\n",
        String::from_utf8_lossy(&script_name),
        last.path_info()
    )
}
