//! Writes the TypeScript side of each contract between Rust and JS. `scripts/generate.js` runs
//! this, and formats the result.

use std::fmt::Write;

use rackline_core::typescript::Declarations;
use rackline_server::ListenOptions;
use rackline_store::RedisOptions;

use crate::bridge::{self, event, head};

fn camel_case(name: &str) -> String {
    let mut words = name.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |text, word| {
        text + &word[..1].to_uppercase() + &word[1..]
    })
}

fn events(out: &mut Declarations) {
    let mut numbers = format!(
        "enterAll: {},\nmessages: {},\n",
        event::ENTER_ALL,
        event::MESSAGES
    );
    let mut tuples =
        "/** Starts a call for each head. */\n| [event: typeof Event.enterAll, ...heads: string[]]\n".to_owned();
    tuples += "/** Gives a socket and its message, then another, and so on. */\n";
    tuples += "| [event: typeof Event.messages, ...pairs: (number | string | Uint8Array)[]]\n";
    for (name, number, comment, args) in event::describe() {
        let args: Vec<_> = args
            .iter()
            .map(|(name, kind)| format!("{}: {kind}", camel_case(name)))
            .collect();
        writeln!(numbers, "{}: {number},", camel_case(name)).unwrap();
        writeln!(
            tuples,
            "/**{comment} */\n| [event: typeof Event.{}, {}]",
            camel_case(name),
            args.join(", ")
        )
        .unwrap();
    }
    out.push(format!("export const Event = {{\n{numbers}}} as const"));
    out.push(format!(
        "/** The arguments that Rust calls JS with. */\nexport type EventArgs =\n{tuples}"
    ));
}

/// An expression for a number of `size` characters. Its low part stays a small integer, which V8
/// handles fastest.
fn number(at: impl Fn(usize) -> String, size: usize) -> String {
    let part = |from: usize, to: usize| {
        let byte = |index| match index - from {
            0 => format!("text.charCodeAt({})", at(index)),
            place => format!("(text.charCodeAt({}) << {})", at(index), 8 * place),
        };
        (from..to).map(byte).collect::<Vec<_>>().join(" | ")
    };
    match size {
        ..=3 => part(0, size),
        _ => format!("joined({}, {})", part(0, 3), part(3, size)),
    }
}

fn head_layout(out: &mut Declarations) {
    out.push("const joined = (low: number, high: number): number => (high === 0 ? low : low + high * 2 ** 24)");
    let word = number(
        |index| {
            if index == 0 {
                "at".into()
            } else {
                format!("at + {index}")
            }
        },
        head::WORD,
    );
    out.push(format!("/** A length, offset or layer id. */\nexport function readWord(text: string, at: number): number {{ return {word} }}"));
    let mut at = 0;
    for (name, size) in head::FIXED {
        let (name, value) = (
            camel_case(&format!("read_{name}")),
            number(|index| (at + index).to_string(), *size),
        );
        out.push(format!(
            "export function {name}(text: string): number {{ return {value} }}"
        ));
        at += size;
    }
    let texts = ["url"]
        .iter()
        .chain(head::TEXTS)
        .chain(&["headers"])
        .enumerate();
    let texts: Vec<_> = texts
        .map(|(index, name)| format!("{}: {index},\n", camel_case(name)))
        .collect();
    out.push(format!(
        "/** The texts of a head, in order. */\nexport const Field = {{\n{}}} as const",
        texts.concat()
    ));
}

fn protocol() -> Declarations {
    let mut out = Declarations::new(&[]);
    events(&mut out);
    head_layout(&mut out);
    let constants = [
        (
            "WORD",
            head::WORD,
            "The size of every length, offset and layer id in a head.",
        ),
        (
            "REQUEST_ID_AT",
            head::REQUEST_ID_AT,
            "Where a head has the request's id, which ends at `OFFSETS_AT`.",
        ),
        (
            "OFFSETS_AT",
            head::OFFSETS_AT,
            "Where it has the offset of each `Field`.",
        ),
        ("FIRST_LAYER", head::FIRST_LAYER, "Where its layers start."),
        ("IS_HTTPS", head::IS_HTTPS.into(), "A flag of a head."),
        (
            "HAS_MAX_BODY",
            head::HAS_MAX_BODY.into(),
            "A flag of a head: its body's limit is from `maxBody`.",
        ),
        (
            "HAS_STATE",
            head::HAS_STATE.into(),
            "A flag of a head: its tracked id or its caller's may be set.",
        ),
        (
            "HAS_ASCII_BODY",
            head::HAS_ASCII_BODY.into(),
            "A flag of a head: it has a body of ASCII with no NUL.",
        ),
        (
            "IS_CHANGED",
            head::IS_CHANGED.into(),
            "A flag of a head: a layer has changed its URL or its headers.",
        ),
        (
            "IS_FORWARDED",
            head::IS_FORWARDED.into(),
            "A flag of a head: its peer is a trusted proxy.",
        ),
        (
            "HAS_USER",
            head::HAS_USER.into(),
            "A flag of a head: a guard has a value for `req.state.user`.",
        ),
        (
            "REFUSED",
            bridge::REFUSED as usize,
            "A flag of a reply: it is a refusal by a built-in layer.",
        ),
        (
            "THROWN",
            bridge::THROWN as usize,
            "A flag of a reply: it stands in for a thrown error.",
        ),
        (
            "CLIENT_LEFT",
            rackline_core::CLIENT_LEFT.into(),
            "The status of a request whose client left first.",
        ),
        (
            "BODY_END",
            bridge::BODY_END as usize,
            "In place of a chunk, after the last one.",
        ),
    ];
    for (name, value, comment) in constants {
        out.push(format!("/** {comment} */\nexport const {name} = {value}"));
    }
    let comment = "As a reply's dependencies: it depends on who is asking.";
    out.push(format!(
        "/** {comment} */\nexport const ON_CLIENT = {:?}",
        rackline_core::ON_CLIENT
    ));
    rackline_middleware::declare_questions(&mut out);
    out
}

#[test]
#[ignore = "it is the generator, which `npm run generate` runs"]
fn generate() {
    let mut app = Declarations::new(&[(&["Pattern"], "../types.ts")]);
    rackline_router::declare_types(&mut app);
    app.add::<ListenOptions>();
    rackline_middleware::declare_settings(&mut app);
    app.add::<rackline_websocket::Options>();

    let mut middleware = Declarations::new(&[
        (&["Logger", "LogLevel"], "../log/logger.ts"),
        (&["Store"], "../store/redis.ts"),
        (&["Awaitable", "Pattern", "RacklineRequest"], "../types.ts"),
    ]);
    rackline_middleware::declare_types(&mut middleware);

    let mut store = Declarations::new(&[]);
    store.add::<RedisOptions>();

    let mut standalone = Declarations::new(&[]);
    let comment = "In a template's values, the length follows in two halves.";
    standalone.push(format!(
        "/** {comment} */\nexport const LONG_VALUE = {}",
        rackline_engines::LONG
    ));

    let kinds: Vec<_> = rackline_template::Variable::KINDS
        .iter()
        .map(|kind| format!("{kind:?}"))
        .collect();
    standalone.push(format!(
        "/** What a template can ask for. */\nexport type VariableKind = {}",
        kinds.join(" | ")
    ));

    let mut websocket = Declarations::new(&[]);
    rackline_websocket::declare_constants(&mut websocket);

    let folder =
        std::path::PathBuf::from(std::env::var_os("GENERATED_DIR").expect("a folder to write to"));
    let files = [
        ("bridge", protocol()),
        ("app", app),
        ("middleware", middleware),
        ("standalone", standalone),
        ("store", store),
        ("websocket", websocket),
    ];
    for (name, types) in files {
        std::fs::write(folder.join(name), types.into_text()).unwrap();
    }
}
