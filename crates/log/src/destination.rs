//! Writes whole lines to a file or to stdout. A failure loses those lines, and is reported once.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use rackline_core::SetupError;
use rackline_runtime::report;

/// POSIX keeps a write to a pipe in one piece up to this size. A file that is appended to has no
/// such limit.
const PIPE_BYTES: usize = if cfg!(target_os = "linux") { 4096 } else { 512 };

pub struct Destination {
    file: File,
    /// `None` for stdout.
    path: Option<PathBuf>,
    is_regular: bool,
    is_failing: bool,
    /// A failure has left half a line behind.
    is_mid_line: bool,
}

fn stdout() -> io::Result<File> {
    #[cfg(unix)]
    let owned = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let owned = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    owned.map(File::from)
}

fn name_of(path: Option<&Path>) -> String {
    path.map_or("stdout".into(), |path| path.display().to_string())
}

impl Destination {
    /// Opens a file for appending, or stdout.
    pub fn open(path: Option<&Path>) -> Result<Self, SetupError> {
        let failed =
            |error| SetupError::system(format_args!("open the log {}", name_of(path)), &error);
        let path = path.map(std::path::absolute).transpose().map_err(failed)?;
        let append = |path| File::options().create(true).append(true).open(path);
        let file = path.as_ref().map_or_else(stdout, append).map_err(failed)?;
        let is_regular = file.metadata().is_ok_and(|metadata| metadata.is_file());
        Ok(Self {
            file,
            path,
            is_regular,
            is_failing: false,
            is_mid_line: false,
        })
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The file that has this path now. If there can be none, that is reported, and the old one
    /// should stay in use.
    pub fn reopen(path: &Path) -> Option<Self> {
        Self::open(Some(path))
            .inspect_err(|error| report(format_args!("{error} The old file stays in use.")))
            .ok()
    }

    /// Blocks until the lines are written, or have failed.
    pub fn write(&mut self, lines: &[u8]) {
        if lines.is_empty() {
            return;
        }
        let result = if self.is_mid_line {
            self.write_all(b"\n")
        } else {
            Ok(())
        }
        .and_then(|()| self.write_all(lines));
        if let (Err(error), false) = (&result, self.is_failing) {
            let name = name_of(self.path());
            report(format_args!(
                "could not write the log {name}, so its lines are lost until that works again: {error}"
            ));
        }
        self.is_failing = result.is_err();
    }

    fn write_all(&mut self, mut lines: &[u8]) -> io::Result<()> {
        while !lines.is_empty() {
            let last = if self.is_regular || lines.len() <= PIPE_BYTES {
                None
            } else {
                memchr::memrchr(b'\n', &lines[..PIPE_BYTES])
                    .or_else(|| memchr::memchr(b'\n', lines))
            };
            match self
                .file
                .write(&lines[..last.map_or(lines.len(), |last| last + 1)])
            {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(count) => {
                    (self.is_mid_line, lines) = (lines[count - 1] != b'\n', &lines[count..])
                }
                // Node makes a piped stdout non-blocking, for all who share it.
                Err(error) if error.kind() == ErrorKind::WouldBlock => wait_for_room(&self.file),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

/// Blocks until a file that is non-blocking may take more. Where that can't be watched, it only
/// pauses.
fn wait_for_room(file: &File) {
    #[cfg(unix)]
    let waited = mio::Poll::new().and_then(|mut poll| {
        let descriptor = std::os::fd::AsRawFd::as_raw_fd(file);
        poll.registry().register(
            &mut mio::unix::SourceFd(&descriptor),
            mio::Token(0),
            mio::Interest::WRITABLE,
        )?;
        poll.poll(&mut mio::Events::with_capacity(1), None)
    });
    #[cfg(not(unix))]
    let waited = Err::<(), _>(file);
    if waited.is_err() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
}
