//! A value on its way from Rust to JS.

/// Names a mailbox or a tracked request. JS may hold an id long after its owner is gone, so none is
/// ever used twice.
///
/// JS counts exactly up to 2^53, which would take 285 years at a million ids per second. 0 means
/// none.
pub type Id = u64;

/// The most arguments that a call of JS has, besides the event's number.
pub const MAX_ARGS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub enum Arg<'a> {
    Nothing,
    Number(u32),
    Id(Id),
    Latin1(&'a [u8]),
    Utf8(&'a [u8]),
    Bytes(&'a [u8]),
}
