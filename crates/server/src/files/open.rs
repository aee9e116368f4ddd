//! Opens a file, unless it is hidden or lies outside its root. All of this blocks, so it runs off the host's thread.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use http::HeaderValue;

/// A file up to this size is read whole.
const SMALL_BYTES: u64 = 256 * 1024;

/// What an HTTP date can say: up to the year 9999.
const LATEST: Duration = Duration::from_secs(253_402_300_799);

pub(crate) enum Content {
    Memory(Bytes),
    Disk(Arc<File>),
}

pub(crate) struct Opened {
    pub(super) content: Content,
    pub(crate) length: u64,
    pub(super) etag: HeaderValue,
    pub(super) last_modified: HeaderValue,
    pub(crate) media_type: HeaderValue,
}

pub(crate) enum Found {
    File(Opened),
    Folder,
    Nothing,
}

impl Opened {
    pub(crate) fn is_in_memory(&self) -> bool {
        matches!(self.content, Content::Memory(_))
    }
}

fn value(text: String) -> HeaderValue {
    HeaderValue::try_from(text).expect("ASCII")
}

fn media_type(path: &Path) -> HeaderValue {
    let extension = path.extension().and_then(|extension| extension.to_str()).unwrap_or_default();
    let known = mime_guess::from_ext(extension).first_raw().unwrap_or("application/octet-stream");
    let is_text = known.starts_with("text/") || known.ends_with("/json") || known.ends_with("/javascript");
    value(if is_text { format!("{known}; charset=utf-8") } else { known.into() })
}

/// With symlinks resolved, the file must lie at least `depth` levels under `root`, with no dotfile on the way.
///
/// An error is the server's own trouble, such as a lack of descriptors; a file that may not be read is just not found.
pub(crate) fn find(root: &Path, path: &Path, depth: usize) -> io::Result<Found> {
    use ErrorKind::{InvalidFilename, InvalidInput, NotADirectory, NotFound, PermissionDenied};
    // A loop of symlinks, which has no stable kind, also ends here.
    let (Ok(real_root), Ok(real)) = (fs::canonicalize(root), fs::canonicalize(root.join(path))) else {
        return Ok(Found::Nothing);
    };
    let is_hidden = |inside: &Path| inside.iter().any(|name| name.as_encoded_bytes().starts_with(b"."));
    if !real.strip_prefix(real_root).is_ok_and(|inside| inside.iter().count() >= depth && !is_hidden(inside)) {
        return Ok(Found::Nothing);
    }
    open(&real, media_type(path)).or_else(|error| match error.kind() {
        NotFound | PermissionDenied | NotADirectory | InvalidFilename | InvalidInput => Ok(Found::Nothing),
        _ => Err(error),
    })
}

fn open(path: &Path, media_type: HeaderValue) -> io::Result<Found> {
    // Looked at first, since opening a pipe would block.
    let kind = fs::metadata(path)?.file_type();
    if !kind.is_file() {
        return Ok(if kind.is_dir() { Found::Folder } else { Found::Nothing });
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let since_epoch = |time: SystemTime| time.duration_since(UNIX_EPOCH).ok();
    let modified = metadata.modified().ok().and_then(since_epoch).unwrap_or_default().min(LATEST);
    let mut length = metadata.len();
    let content = if length <= SMALL_BYTES {
        let mut bytes = Vec::with_capacity(length as usize);
        length = file.take(length).read_to_end(&mut bytes)? as u64;
        Content::Memory(bytes.into())
    } else {
        Content::Disk(Arc::new(file))
    };
    let etag = value(format!("\"{length:x}-{:x}\"", modified.as_micros()));
    let last_modified = value(httpdate::fmt_http_date(UNIX_EPOCH + modified));
    Ok(Found::File(Opened { content, length, etag, last_modified, media_type }))
}
