//! mimalloc, behind a stack of freed blocks for each size on the threads that serve.
//!
//! mimalloc hands out every block of a page before it reuses one, so each request would write to
//! memory that has left the processor's caches. The block that was freed last is still in them, and
//! takes a few instructions to get.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::ptr::null_mut;

use mimalloc::MiMalloc;

const ALIGN: usize = 16;
const MAX_SIZE: usize = 8 * 1024;
const CLASSES: usize = class_of(MAX_SIZE).0 + 1;

/// The most that one stack holds.
const STACK_BYTES: usize = 16 * 1024;

/// The index and size of the smallest class that fits. The sizes are mimalloc's own, four to each
/// doubling, so that rounding up to them takes no more memory.
#[inline(always)]
const fn class_of(size: usize) -> (usize, usize) {
    let last = size - 1;
    let shift = (last | (4 * ALIGN)).ilog2() - 2;
    let steps = last >> shift;
    (
        steps + 4 * (shift - ALIGN.ilog2()) as usize,
        (steps + 1) << shift,
    )
}

/// Each block holds the address of the next.
struct Stack {
    top: Cell<*mut u8>,
    /// How many more bytes it may hold. That stays 0 on other threads, which would take their
    /// blocks with them.
    room: Cell<usize>,
}

impl Stack {
    /// `layout` is that of its class.
    #[inline(always)]
    fn pop(&self, layout: Layout) -> Option<*mut u8> {
        let block = self.top.get();
        if block.is_null() {
            return None;
        }
        // SAFETY: `dealloc` has written the next address there.
        self.top.set(unsafe { block.cast::<*mut u8>().read() });
        self.room.update(|room| room + layout.size());
        Some(block)
    }
}

thread_local! {
    static STACKS: [Stack; CLASSES] = const { [const { Stack { top: Cell::new(null_mut()), room: Cell::new(0) } }; CLASSES] };
}

pub struct Allocator;

/// The class of a layout, if it has one, and what mimalloc is asked for. The alignment of that
/// doesn't depend on the size, so a block keeps it when it grows.
#[inline(always)]
fn classified(layout: Layout) -> (Option<usize>, Layout) {
    if layout.align() > ALIGN {
        return (None, layout);
    }
    if layout.size() > MAX_SIZE {
        // Only a size that no allocator could serve can't be aligned.
        return (None, layout.align_to(ALIGN).unwrap_or(layout));
    }
    let (class, size) = class_of(layout.size());
    // SAFETY: the size is small, and the alignment a power of two.
    (Some(class), unsafe {
        Layout::from_size_align_unchecked(size, ALIGN)
    })
}

// SAFETY: every block is mimalloc's, and has the whole size and alignment of its class whichever
// thread made it. A block on a stack belongs to that stack alone. Callers never ask for 0 bytes.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (class, layout) = classified(layout);
        if let Some(class) = class
            && let Some(block) = STACKS.with(|stacks| stacks[class].pop(layout))
        {
            return block;
        }
        // SAFETY: the layout is not empty.
        unsafe { MiMalloc.alloc(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let (class, layout) = classified(layout);
        let push = |stack: &Stack| {
            stack.room.set(stack.room.get().checked_sub(layout.size())?);
            // SAFETY: the block is free, and has the room and alignment for an address.
            unsafe { block.cast::<*mut u8>().write(stack.top.replace(block)) };
            Some(())
        };
        if class
            .and_then(|class| STACKS.with(|stacks| push(&stacks[class])))
            .is_none()
        {
            // SAFETY: it came from mimalloc, with this layout.
            unsafe { MiMalloc.dealloc(block, layout) };
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the layout is not empty.
        unsafe { MiMalloc.alloc_zeroed(classified(layout).1) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the new layout is valid.
        let (_, new) =
            classified(unsafe { Layout::from_size_align_unchecked(size, layout.align()) });
        let (_, old) = classified(layout);
        // SAFETY: the block was made with `old`. `new` has the same alignment, and is not empty.
        unsafe { MiMalloc.realloc(block, old, new.size()) }
    }
}

/// Starts to keep this thread's freed blocks.
pub fn keep_blocks() {
    STACKS.with(|stacks| stacks.iter().for_each(|stack| stack.room.set(STACK_BYTES)));
}

/// Gives them back, before the thread ends.
pub fn release_blocks() {
    for size in (ALIGN..=MAX_SIZE).step_by(ALIGN) {
        let (class, layout) =
            classified(Layout::from_size_align(size, ALIGN).expect("it is small"));
        STACKS.with(|stacks| {
            let stack = &stacks[class.expect("it is small")];
            while let Some(block) = stack.pop(layout) {
                // SAFETY: it came from mimalloc, with the layout of its class.
                unsafe { MiMalloc.dealloc(block, layout) };
            }
            stack.room.set(0);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_class_has_one_size_which_fits_all_of_its_layouts() {
        let mut sizes = [0; CLASSES];
        for size in 1..=MAX_SIZE {
            let (class, rounded) = class_of(size);
            assert!(
                rounded >= size && rounded % ALIGN == 0 && rounded < size + (size / 4).max(ALIGN),
                "{size}"
            );
            assert!(
                [0, rounded].contains(&std::mem::replace(&mut sizes[class], rounded)),
                "{size}"
            );
        }
    }

    #[test]
    fn the_last_block_to_be_freed_is_the_next_of_its_class() {
        keep_blocks();
        let mut grown = vec![7u8; 3];
        grown.reserve_exact(97);
        let address = grown.as_ptr().addr();
        assert_eq!((grown, address % ALIGN), (vec![7; 3], 0));
        let next = Vec::<u8>::with_capacity(112);
        assert_eq!(next.as_ptr().addr(), address);
        release_blocks();
    }
}
