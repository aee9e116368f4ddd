//! JavaScript's strings as bytes.

use wide::{i16x8, u8x16};

/// Copies the units as bytes to a slice of the same length, and gives whether none of them has a
/// bit of `excess`.
#[inline(always)]
fn copy_narrowed(units: &[u16], out: &mut [u8], excess: u16) -> bool {
    let mut all = i16x8::ZERO;
    let mut copy = |from: &[u16; 16], to: &mut [u8; 16]| {
        let [low, high] =
            [0, 1].map(|half| i16x8::from(from.as_chunks::<8>().0[half].map(u16::cast_signed)));
        *to = u8x16::narrow_i16x8(low, high).to_array();
        all = all | low | high;
    };
    // Whole blocks, the last of which overlaps.
    units
        .as_chunks()
        .0
        .iter()
        .zip(out.as_chunks_mut().0)
        .for_each(|(from, to)| copy(from, to));
    let (Some(from), Some(to)) = (units.last_chunk(), out.last_chunk_mut()) else {
        units
            .iter()
            .zip(out)
            .for_each(|(&unit, byte)| *byte = unit as u8);
        return units.iter().all(|unit| unit & excess == 0);
    };
    copy(from, to);
    all & i16x8::splat(excess.cast_signed()) == i16x8::ZERO
}

/// UTF-16 as UTF-8; or, with `as_bytes`, as one byte a character where all of them fit. `room` is
/// reused, and only grows.
#[inline(always)]
pub fn narrow<'a>(units: &[u16], as_bytes: bool, room: &'a mut Vec<u8>) -> &'a [u8] {
    if room.len() < units.len() {
        room.resize(units.len(), 0);
    }
    if copy_narrowed(
        units,
        &mut room[..units.len()],
        if as_bytes { !0xff } else { !0x7f },
    ) {
        return &room[..units.len()];
    }
    *room = String::from_utf16_lossy(units).into_bytes();
    room
}
