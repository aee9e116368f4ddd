//! What a template can ask of whatever it is rendered from.

use std::time::Duration;

#[derive(Clone, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantNames)]
pub enum Variable {
    Method,
    /// The request target as it was sent.
    Url,
    Path,
    /// Without its `?`.
    Query,
    ScriptName,
    PathInfo,
    /// The pattern that has matched.
    Route,
    /// Such as `1.1`.
    HttpVersion,
    Protocol,
    Host,
    Port,
    Addr,
    PeerAddr,
    RequestId,
    ShortRequestId,
    RequestLength,
    Status,
    BodyBytes,
    /// Of each upstream that a proxy has tried.
    UpstreamAddr,
    UpstreamStatus,
    UpstreamTime,
    /// Who a guard found the client to be.
    User,
    /// The message of what was thrown.
    Error,
    /// By its name in lower case.
    RequestHeader(Box<str>),
    ResponseHeader(Box<str>),
    /// A capture, or any name in a template that stands alone.
    Named(Box<str>),
    State(Box<str>),
    Token(Box<str>),
}

pub trait Source {
    /// Appends the variable that has this index in [`crate::Template::variables`], or gives false
    /// if it is absent.
    fn append(&self, index: usize, variable: &Variable, out: &mut Vec<u8>) -> bool;

    /// When the request began, since the epoch.
    fn started(&self) -> Duration;

    /// How long it has taken.
    fn elapsed(&self) -> Option<Duration>;
}

impl Variable {
    pub const KINDS: &[&str] = <Self as strum::VariantNames>::VARIANTS;

    /// Its kind, such as `Method` or `RequestHeader`, and its name if it has one.
    pub fn key(&self) -> [String; 2] {
        let kind: &str = self.into();
        let name = match self {
            Self::RequestHeader(name)
            | Self::ResponseHeader(name)
            | Self::Named(name)
            | Self::State(name)
            | Self::Token(name) => name,
            _ => "",
        };
        [kind.into(), name.into()]
    }
}
