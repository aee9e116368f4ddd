//! Opens a file, unless it is hidden or lies outside its root. All of this blocks, so it runs off
//! the JS thread.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use http::HeaderValue;
use rackline_runtime::FILES;

use crate::media_type::media_type;
use crate::names::{differs_in_case, is_unsafe};
use crate::validators;

/// A file up to this size is read whole.
const SMALL_BYTES: u64 = 256 * 1024;

/// The one hidden folder that is meant to be public (RFC 8615).
pub(crate) const WELL_KNOWN: &str = ".well-known";

/// Which files under a root may be found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Those of [`WELL_KNOWN`] too.
    Site,
    Folder,
    Subfolders,
}

pub(crate) enum Content {
    Memory(Bytes),
    Disk(Arc<File>),
}

pub struct Opened {
    pub(crate) content: Content,
    pub length: u64,
    pub(crate) etag: HeaderValue,
    pub(crate) last_modified: Option<HeaderValue>,
    pub media_type: HeaderValue,
}

pub enum Found {
    File(Opened),
    Folder,
    Nothing,
}

impl Opened {
    pub fn is_in_memory(&self) -> bool {
        matches!(self.content, Content::Memory(_))
    }
}

/// Runs a search on the threads for files. It fails as a busy resource if too many wait for those.
pub async fn in_background<T: Send + 'static>(
    search: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    FILES
        .try_run(search)
        .map_err(|_| ErrorKind::ResourceBusy)?
        .await
}

/// Kubernetes and pnpm keep the real files in hidden folders, and link the plain names to them.
fn is_link_store(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b"..") || name == ".pnpm"
}

/// `inside` is a resolved path, from the root on.
fn is_reachable(inside: &Path, reach: Reach) -> bool {
    let mut names: Vec<_> = inside
        .parent()
        .into_iter()
        .flatten()
        .filter(|name| !is_link_store(name))
        .collect();
    let depth = names.len();
    names.extend(inside.file_name());
    let is_public = |(at, name): (usize, &&OsStr)| {
        !name.as_encoded_bytes().starts_with(b".")
            || at == 0 && *name == WELL_KNOWN && reach == Reach::Site
    };
    (depth > 0 || reach != Reach::Subfolders) && names.iter().enumerate().all(is_public)
}

/// With symlinks resolved, the file must lie under `root`, with no dotfile on the way.
///
/// An error is the server's own trouble, such as a lack of descriptors; a file that may not be read
/// is just not found.
pub fn find(root: &Path, path: &Path, reach: Reach) -> io::Result<Found> {
    if is_unsafe(root, path) {
        return Ok(Found::Nothing);
    }
    // A loop of symlinks, which has no stable kind, also ends here.
    let (Ok(real_root), Ok(real)) = (fs::canonicalize(root), fs::canonicalize(root.join(path)))
    else {
        return Ok(Found::Nothing);
    };
    let is_meant = |inside: &Path| reach != Reach::Site || !differs_in_case(path, inside);
    if !real
        .strip_prefix(real_root)
        .is_ok_and(|inside| is_reachable(inside, reach) && is_meant(inside))
    {
        return Ok(Found::Nothing);
    }
    or_nothing(open(&real, media_type(path)))
}

/// For a path that the app has chosen itself.
pub fn find_anywhere(path: &Path) -> io::Result<Found> {
    match (!is_unsafe(Path::new(""), path)).then(|| fs::canonicalize(path)) {
        Some(Ok(real)) => or_nothing(open(&real, media_type(path))),
        _ => Ok(Found::Nothing),
    }
}

fn or_nothing(opened: io::Result<Found>) -> io::Result<Found> {
    use ErrorKind::{InvalidFilename, InvalidInput, NotADirectory, NotFound, PermissionDenied};
    opened.or_else(|error| match error.kind() {
        NotFound | PermissionDenied | NotADirectory | InvalidFilename | InvalidInput => {
            Ok(Found::Nothing)
        }
        _ => Err(error),
    })
}

fn open(path: &Path, media_type: HeaderValue) -> io::Result<Found> {
    // Looked at first, since opening a pipe would block.
    let kind = fs::metadata(path)?.file_type();
    if !kind.is_file() {
        return Ok(if kind.is_dir() {
            Found::Folder
        } else {
            Found::Nothing
        });
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let mut length = metadata.len();
    let (etag, content) = if length <= SMALL_BYTES {
        let mut bytes = Vec::with_capacity(length as usize);
        length = file.take(length).read_to_end(&mut bytes)? as u64;
        (
            validators::etag_of_bytes(&bytes),
            Content::Memory(bytes.into()),
        )
    } else {
        (
            validators::etag_of_file(path, &file, &metadata)?,
            Content::Disk(Arc::new(file)),
        )
    };
    let last_modified = validators::last_modified(&metadata);
    Ok(Found::File(Opened {
        content,
        length,
        etag,
        last_modified,
        media_type,
    }))
}
