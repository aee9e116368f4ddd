//! `rackline explain`: the notes that routing takes when it is asked to, as text. No handler runs.

use std::fmt::Write;
use std::net::Ipv4Addr;
use std::rc::Rc;

use http::request::Parts;
use rackline_core::{App, ConnectionInfo, Exchange, Peer, Request, ServerConfig, check_head};

use crate::explanation::{Explanation, Note};
use crate::fallback::fallback_response;

/// The first layer that would change the request, and the request after it.
fn first_change(request: &Request) -> Option<(u32, Request)> {
    request.links().iter().find_map(|&link| {
        Some((
            link.id,
            request
                .app()
                .slot(link.id)
                .layer
                .changed(&request.at(link.id))?,
        ))
    })
}

/// Describes the way that a request takes through the app.
pub fn explain(app: &Rc<App>, mut head: Parts) -> String {
    let connection = ConnectionInfo::local(
        ServerConfig::default(),
        &mut head,
        Peer::new(Some(Ipv4Addr::LOCALHOST.into())),
    );
    let checked = check_head(&mut head, &connection, false);
    let exchange = Rc::new(Exchange::new(&connection, &mut head, None));
    let Explanation(explanation) = exchange.extensions.get_or_default();
    let mut request = Request::new(app, Rc::clone(&exchange), head.headers, checked);
    let mut text = format!("{} {}\n", request.method(), request.path());
    loop {
        let notes = explanation.take();
        let change = first_change(&request);
        for Note {
            id,
            depth,
            verb,
            detail,
        } in notes
            .iter()
            .filter(|note| change.as_ref().is_none_or(|(last, _)| note.id <= *last))
        {
            let separator = if detail.is_empty() { "" } else { ": " };
            let _ = writeln!(
                text,
                "{:indent$}{verb} {}{separator}{detail}",
                "",
                app.slot(*id).label,
                indent = 2 + depth * 2
            );
        }
        let Some((_, changed)) = change else { break };
        if changed.path() != request.path() {
            let _ = writeln!(text, "  the path is now {}", changed.path());
        }
        request = changed;
    }
    let last = request.at(u32::MAX);
    if request.chain().ends_in_fallback {
        return text
            + &format!(
                "  no handler answers: {}\n",
                fallback_response(&last).status
            );
    }
    let mut script_name = Vec::new();
    last.write_script_name(&mut script_name);
    text + &format!(
        "  with scriptName {:?} and pathInfo {:?}\n",
        String::from_utf8_lossy(&script_name),
        last.path_info()
    )
}
