//! Writes the logs before a signal ends the process.
//!
//! A listener in JS would change what the signal does: it would leave a blocked process unkillable,
//! and other listeners go by how many there are. So the handler here only delays the signal, and
//! then hands it to the one that it replaced. libuv replaces this handler as soon as JS listens,
//! and the app is in charge from then on.

use std::ffi::{c_int, c_void};
use std::io::Read;
use std::os::fd::IntoRawFd;
use std::sync::atomic::{AtomicI32, Ordering};
use std::sync::{Mutex, Once, PoisonError};
use std::time::Duration;
use std::{mem, ptr};

use rackline_log as log;

/// How long a signal waits for a destination that takes nothing.
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

/// Where the handler writes each signal's number, for the thread that may take locks.
static PIPE: AtomicI32 = AtomicI32::new(-1);
static REPLACED: Mutex<Vec<(c_int, libc::sigaction)>> = Mutex::new(Vec::new());

extern "C" fn on_signal(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the system passes `info`. These calls may be made in a handler, and the pipe is never
    // closed. They succeed, and so leave `errno` alone.
    unsafe {
        libc::write(
            PIPE.load(Ordering::Relaxed),
            ptr::from_ref(&(signal as u8)).cast(),
            1,
        );
        // Code that sends the signal to its own process expects never to go on.
        if (*info).si_pid() == libc::getpid() {
            libc::sleep(FLUSH_LIMIT.as_secs() as u32 + 1);
        }
    }
}

fn handler() -> libc::sighandler_t {
    on_signal as extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void) as libc::sighandler_t
}

fn current(signal: c_int) -> libc::sigaction {
    // SAFETY: the struct is plain data, and the call only fills it.
    unsafe {
        let mut action = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action
    }
}

fn pass_on(signal: c_int) {
    let replaced = REPLACED.lock().unwrap_or_else(PoisonError::into_inner);
    let earlier = replaced.iter().find(|(number, _)| *number == signal);
    // SAFETY: the action is one that the system gave for this signal.
    unsafe {
        if let Some((_, action)) = earlier.filter(|_| current(signal).sa_sigaction == handler()) {
            libc::sigaction(signal, action, ptr::null_mut());
        }
        libc::raise(signal);
    }
}

fn start_thread() -> std::io::Result<()> {
    let (mut reader, writer) = std::io::pipe()?;
    std::thread::Builder::new()
        .name("rackline-signal".into())
        .spawn(move || {
            let mut signal = [0];
            while reader.read_exact(&mut signal).is_ok() {
                log::flush_process(FLUSH_LIMIT, || pass_on(signal[0].into()));
            }
        })?;
    PIPE.store(writer.into_raw_fd(), Ordering::Relaxed);
    Ok(())
}

pub fn flush_before(signal: c_int) {
    static START: Once = Once::new();
    START.call_once(|| drop(start_thread()));
    let mut replaced = REPLACED.lock().unwrap_or_else(PoisonError::into_inner);
    let earlier = current(signal);
    if PIPE.load(Ordering::Relaxed) < 0
        || [handler(), libc::SIG_IGN].contains(&earlier.sa_sigaction)
    {
        return;
    }
    replaced.retain(|(number, _)| *number != signal);
    replaced.push((signal, earlier));
    // SAFETY: an empty mask and no other flags are all zeros, and the handler does only what a
    // handler may.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handler();
        action.sa_flags = libc::SA_RESTART | libc::SA_SIGINFO;
        libc::sigaction(signal, &action, ptr::null_mut());
    }
}
