//! Conversions for the hot paths, where napi's own would measure each string first, or keep a reference to each buffer.

use std::mem::MaybeUninit;
use std::ops::Deref;
use std::{ptr, slice};

use bytes::Bytes;
use napi::bindgen_prelude::FromNapiValue;
use napi::{check_status, sys};
use rackline_server::bridge::Arg;

/// Nearly every path, head and small body fits, and is then read in one call.
const INLINE_BYTES: usize = 1000;

/// V8 stops short of a character that doesn't fit whole, and adds a NUL.
const SLACK_BYTES: usize = 5;

/// A JS string as UTF-8, or with `LATIN1` as one byte a character.
pub struct Text<const LATIN1: bool> {
    inline: [MaybeUninit<u8>; INLINE_BYTES],
    length: usize,
    spilled: Vec<u8>,
}

pub type Latin1 = Text<true>;
pub type Utf8 = Text<false>;

impl<const LATIN1: bool> Text<LATIN1> {
    /// # Safety
    /// `value` is a live handle in `env`, and `buffer` is null or has room for `room` bytes.
    #[inline]
    unsafe fn copy(env: sys::napi_env, value: sys::napi_value, buffer: *mut u8, room: usize) -> napi::Result<usize> {
        let mut length = 0;
        let read = if LATIN1 { sys::napi_get_value_string_latin1 } else { sys::napi_get_value_string_utf8 };
        // SAFETY: as the caller promises.
        check_status!(unsafe { read(env, value, buffer.cast(), room, &mut length) }, "Expected a string")?;
        Ok(length)
    }

    fn into_bytes(self) -> Bytes {
        if self.spilled.is_empty() { Bytes::copy_from_slice(&self) } else { self.spilled.into() }
    }
}

impl<const LATIN1: bool> FromNapiValue for Text<LATIN1> {
    #[inline(always)]
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        let mut text = Self { inline: [MaybeUninit::uninit(); INLINE_BYTES], length: 0, spilled: Vec::new() };
        // SAFETY: napi passes a live handle. Each buffer has the room that is stated, and `copy` gives the count of
        // bytes that it wrote.
        unsafe {
            text.length = Self::copy(env, value, text.inline.as_mut_ptr().cast(), INLINE_BYTES)?;
            if text.length + SLACK_BYTES > INLINE_BYTES {
                let room = Self::copy(env, value, ptr::null_mut(), 0)? + 1;
                text.spilled.reserve_exact(room);
                let length = Self::copy(env, value, text.spilled.as_mut_ptr(), room)?;
                text.spilled.set_len(length);
            }
        }
        Ok(text)
    }
}

impl<const LATIN1: bool> Deref for Text<LATIN1> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        if !self.spilled.is_empty() {
            return &self.spilled;
        }
        // SAFETY: Node wrote the first `length` bytes.
        unsafe { slice::from_raw_parts(self.inline.as_ptr().cast(), self.length) }
    }
}

/// A body as JS passes it. Bytes are copied, since JS may change them afterwards.
pub enum Payload {
    Nothing,
    Text(Bytes),
    Bytes(Bytes),
    Port(u32),
}

impl FromNapiValue for Payload {
    #[inline]
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        let mut kind = 0;
        // SAFETY: napi passes a live handle. A typed array's data is read before any JS can run, and its length, which
        // counts elements, is never more than its size in bytes.
        unsafe {
            check_status!(sys::napi_typeof(env, value, &mut kind))?;
            Ok(match kind {
                sys::ValueType::napi_string => Self::Text(Utf8::from_napi_value(env, value)?.into_bytes()),
                sys::ValueType::napi_number => Self::Port(u32::from_napi_value(env, value)?),
                sys::ValueType::napi_object => {
                    let (mut length, mut data) = (0, ptr::null_mut());
                    let (kind, buffer, offset) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
                    check_status!(sys::napi_get_typedarray_info(
                        env,
                        value,
                        kind,
                        &mut length,
                        &mut data,
                        buffer,
                        offset
                    ))?;
                    Self::Bytes(if length == 0 {
                        Bytes::new()
                    } else {
                        Bytes::copy_from_slice(slice::from_raw_parts(data.cast(), length))
                    })
                }
                _ => Self::Nothing,
            })
        }
    }
}

/// Null if the value can't be made.
///
/// # Safety
/// `env` belongs to this thread, and has a handle scope open.
#[inline]
pub unsafe fn to_js(env: sys::napi_env, arg: Arg<'_>) -> sys::napi_value {
    let mut value = ptr::null_mut();
    // SAFETY: as the caller promises; each call copies from a live slice.
    unsafe {
        match arg {
            Arg::Nothing => sys::napi_get_undefined(env, &mut value),
            Arg::Number(number) => sys::napi_create_uint32(env, number, &mut value),
            Arg::Latin1(text) => {
                sys::napi_create_string_latin1(env, text.as_ptr().cast(), text.len() as isize, &mut value)
            }
            Arg::Utf8(text) => sys::napi_create_string_utf8(env, text.as_ptr().cast(), text.len() as isize, &mut value),
            Arg::Bytes(bytes) => {
                sys::napi_create_buffer_copy(env, bytes.len(), bytes.as_ptr().cast(), ptr::null_mut(), &mut value)
            }
        }
    };
    value
}
