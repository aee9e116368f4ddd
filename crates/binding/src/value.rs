//! Conversions for the hot paths, where napi's own would measure each string first, or keep a
//! reference to each buffer.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::{ptr, slice};

use bytes::Bytes;
use napi::bindgen_prelude::{FromNapiValue, ToNapiValue};
use napi::{Env, check_status, sys};
use rackline_core::{SHARED_COPY_BYTES, shared_copy, shared_copy_of_part};

use crate::arg::{Arg, Id};

/// Nearly every path, head and small body fits, and is then read in one call.
const INLINE_UNITS: usize = 1900;

/// V8 stops short of a character that doesn't fit whole, and adds a NUL.
const SLACK_UNITS: usize = 5;

/// How a JS string is read.
pub trait Encoding {
    type Unit: Copy;

    /// # Safety
    /// As for Node-API's `napi_get_value_string_*`.
    unsafe fn read(
        env: sys::napi_env,
        value: sys::napi_value,
        buffer: *mut Self::Unit,
        room: usize,
        length: &mut usize,
    ) -> sys::napi_status;
}

macro_rules! encoding {
    ($name:ident, $unit:ty, $read:ident) => {
        pub struct $name;

        impl Encoding for $name {
            type Unit = $unit;

            #[inline]
            unsafe fn read(
                env: sys::napi_env,
                value: sys::napi_value,
                buffer: *mut $unit,
                room: usize,
                length: &mut usize,
            ) -> sys::napi_status {
                // SAFETY: as the caller promises.
                unsafe { sys::$read(env, value, buffer.cast(), room, length) }
            }
        }
    };
}

encoding!(AsLatin1, u8, napi_get_value_string_latin1);
encoding!(AsUtf8, u8, napi_get_value_string_utf8);
encoding!(AsUtf16, u16, napi_get_value_string_utf16);

/// A JS string that is not read yet. It lives as long as the call that passed it.
pub struct Text<'call, E> {
    env: sys::napi_env,
    value: sys::napi_value,
    encoding: PhantomData<&'call E>,
}

/// One byte a character, for text that is known to fit.
pub type Latin1<'call> = Text<'call, AsLatin1>;
pub type Utf8<'call> = Text<'call, AsUtf8>;
/// As cheap to read as Latin-1, and loses nothing.
pub type Utf16<'call> = Text<'call, AsUtf16>;

impl<E: Encoding> FromNapiValue for Text<'_, E> {
    #[inline]
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        Ok(Self {
            env,
            value,
            encoding: PhantomData,
        })
    }
}

impl<E: Encoding> Text<'_, E> {
    /// Lends the text to `read`. What is not a string reads as empty.
    #[inline]
    pub fn with<T>(&self, read: impl FnOnce(&[E::Unit]) -> T) -> T {
        let mut inline = [const { MaybeUninit::<E::Unit>::uninit() }; INLINE_UNITS];
        let mut spilled = Vec::new();
        let mut length = 0;
        let mut buffer = inline.as_mut_ptr().cast::<E::Unit>();
        // SAFETY: the handle is live during the call that passed it. Each buffer has the room that
        // is stated, and `length` stays 0, or becomes the count of units that were written.
        read(unsafe {
            E::read(self.env, self.value, buffer, INLINE_UNITS, &mut length);
            if length + SLACK_UNITS > INLINE_UNITS {
                E::read(self.env, self.value, ptr::null_mut(), 0, &mut length);
                spilled.reserve_exact(length + 1);
                buffer = spilled.as_mut_ptr();
                E::read(
                    self.env,
                    self.value,
                    buffer,
                    std::mem::take(&mut length) + 1,
                    &mut length,
                );
            }
            slice::from_raw_parts(buffer, length)
        })
    }
}

/// A JS string that has been made already.
pub struct Made(sys::napi_value);

impl Made {
    pub fn text(env: &Env, utf8: &[u8]) -> Self {
        // SAFETY: an `Env` is only had during a call from JS, which has a handle scope.
        Self(unsafe {
            to_js(
                env.raw(),
                if utf8.is_ascii() {
                    Arg::Latin1(utf8)
                } else {
                    Arg::Utf8(utf8)
                },
            )
        })
    }
}

impl ToNapiValue for Made {
    unsafe fn to_napi_value(_: sys::napi_env, made: Self) -> napi::Result<sys::napi_value> {
        if made.0.is_null() {
            Err(napi::Error::from_reason(
                "The text is too long for a string",
            ))
        } else {
            Ok(made.0)
        }
    }
}

/// A body as JS passes it. Bytes are copied, since JS may change them afterwards.
pub enum Payload {
    Nothing,
    Text(Bytes),
    Bytes(Bytes),
    Mailbox(Id),
}

impl FromNapiValue for Payload {
    #[inline]
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        let mut kind = 0;
        // SAFETY: napi passes a live handle. A typed array's data is read before any JS can run,
        // and its length, which counts elements, is never more than its size in bytes.
        unsafe {
            check_status!(sys::napi_typeof(env, value, &mut kind))?;
            Ok(match kind {
                sys::ValueType::napi_string => {
                    Self::Text(Utf8::from_napi_value(env, value)?.with(shared_copy))
                }
                sys::ValueType::napi_number => {
                    Self::Mailbox(i64::from_napi_value(env, value)?.cast_unsigned())
                }
                sys::ValueType::napi_object => {
                    let mut length = 0;
                    let mut data = ptr::null_mut();
                    let kind = ptr::null_mut();
                    let buffer = ptr::null_mut();
                    let offset = ptr::null_mut();
                    check_status!(sys::napi_get_typedarray_info(
                        env,
                        value,
                        kind,
                        &mut length,
                        &mut data,
                        buffer,
                        offset
                    ))?;
                    let copy = || shared_copy(slice::from_raw_parts(data.cast(), length));
                    Self::Bytes(match length {
                        0 => Bytes::new(),
                        1..SHARED_COPY_BYTES => copy(),
                        _ => copy_of_view(env, value, length).unwrap_or_else(copy),
                    })
                }
                _ => Self::Nothing,
            })
        }
    }
}

/// A message as JS passes it. Text is not read yet.
pub enum Data<'call> {
    Text(Utf8<'call>),
    Other(Payload),
}

impl FromNapiValue for Data<'_> {
    #[inline]
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        let mut kind = 0;
        // SAFETY: napi passes a live handle.
        unsafe {
            sys::napi_typeof(env, value, &mut kind);
            match kind {
                sys::ValueType::napi_string => Utf8::from_napi_value(env, value).map(Self::Text),
                _ => Payload::from_napi_value(env, value).map(Self::Other),
            }
        }
    }
}

/// Copies a large view, with the help of the buffer that it is a part of. A shared buffer gives
/// nothing.
///
/// # Safety
/// `view` is a live handle of a `Uint8Array` of this length, and `env` belongs to this thread.
#[cold]
unsafe fn copy_of_view(env: sys::napi_env, view: sys::napi_value, length: usize) -> Option<Bytes> {
    let mut buffer = ptr::null_mut();
    let mut offset = 0;
    let mut data = ptr::null_mut();
    let mut size = 0;
    // SAFETY: as the caller promises. The data is read before any JS can run, and no other thread
    // has it.
    unsafe {
        let no_kind = ptr::null_mut();
        let no_length = ptr::null_mut();
        let no_data = ptr::null_mut();
        sys::napi_get_typedarray_info(
            env,
            view,
            no_kind,
            no_length,
            no_data,
            &mut buffer,
            &mut offset,
        );
        let status = sys::napi_get_arraybuffer_info(env, buffer, &mut data, &mut size);
        let is_plain = status == sys::Status::napi_ok && offset + length <= size;
        is_plain.then(|| {
            shared_copy_of_part(
                slice::from_raw_parts(data.cast(), size),
                offset..offset + length,
            )
        })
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
            Arg::Id(id) => sys::napi_create_int64(env, id.cast_signed(), &mut value),
            Arg::Latin1(text) => sys::napi_create_string_latin1(
                env,
                text.as_ptr().cast(),
                text.len() as isize,
                &mut value,
            ),
            Arg::Utf8(text) => sys::napi_create_string_utf8(
                env,
                text.as_ptr().cast(),
                text.len() as isize,
                &mut value,
            ),
            Arg::Bytes(bytes) => sys::napi_create_buffer_copy(
                env,
                bytes.len(),
                bytes.as_ptr().cast(),
                ptr::null_mut(),
                &mut value,
            ),
        }
    };
    value
}
