//! What the layers ask of the options that are functions. This list makes the Rust types, and those
//! that JS answers by.

use rackline_core::typescript::Declarations;
use rackline_core::{Request, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use ts_rs::TS;

pub(crate) trait Question: Serialize {
    const NAME: &str;
    /// Its default stands for an answer that did not come, and never lets a request in.
    type Answer: DeserializeOwned + Default;
}

macro_rules! questions {
    ($(#[doc = $doc:literal] $name:literal: $question:ident { $($fields:tt)* } => $answer:ty;)*) => {
        $(
            #[doc = $doc]
            #[derive(Serialize, TS)]
            pub(crate) struct $question { $($fields)* }

            impl Question for $question {
                const NAME: &str = $name;
                type Answer = $answer;
            }
        )*

        /// Declares `Questions`, which has each question and its answer by name.
        pub fn declare_questions(types: &mut Declarations) {
            let entries = [$((
                $name,
                types.add::<$question>(),
                types.add::<$answer>(),
            )),*];
            let entries = entries.map(|(name, question, answer)| format!("{name}: {{ question: {question}; answer: {answer} }}\n"));
            types.push(format!("export interface Questions {{\n{}}}", entries.concat()));
        }
    };
}

questions! {
    /// Whether the request's `Origin` is allowed.
    "allowsOrigin": AllowsOrigin {} => bool;
    /// Whether these are a user's name and password.
    "verifyPassword": VerifyPassword { pub(crate) name: String, pub(crate) password: String } => bool;
    /// The name of the token's user, which may be empty, or nothing if the token is wrong.
    "verifyToken": VerifyToken { pub(crate) token: String } => Option<String>;
    /// What a rate limit counts the request under.
    "rateKey": RateKey {} => Option<String>;
    /// The bytes that are in use on the JS heap.
    "heapUsed": HeapUsed {} => Option<i64>;
    /// Passes a line to a logger.
    "logLine": LogLine {
        #[ts(type = "'debug' | 'info' | 'warn' | 'error'")]
        pub(crate) level: String,
        pub(crate) line: String,
    } => ();
    /// The value of each variable of a log that only JS has, by its kind and name.
    "logValues": LogValues { pub(crate) variables: Vec<Option<[String; 2]>> } => Vec<Option<String>>;
}

fn encoded<Q: Question>(question: &Q) -> Vec<u8> {
    serde_json::to_vec(&(Q::NAME, question)).expect("plain data")
}

/// Asks the function of the layer that the request stands at. If that throws, this gives the reply
/// for the error.
pub(crate) async fn ask<Q: Question>(
    request: &Request,
    question: &Q,
) -> Result<Q::Answer, Response> {
    let answer = request.hooks().ask(request, &encoded(question)).await?;
    Ok(serde_json::from_slice(&answer).unwrap_or_default())
}

/// The same for a function that has no say in the reply, and that may be called after it.
pub(crate) async fn notify<Q: Question>(request: &Request, question: &Q) -> Q::Answer {
    let answer = request.hooks().notify(request, &encoded(question)).await;
    serde_json::from_slice(&answer).unwrap_or_default()
}
