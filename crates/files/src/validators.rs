//! A file's `ETag` and `Last-Modified`.
//!
//! Reproducible builds give every file one fixed time, so a time says little of a file's version.
//! The tag is a hash of the content, which is also the same on every machine.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::HeaderValue;
use rackline_core::fields;
use rackline_runtime::lock;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use rackline_store::SizedLru;

/// Hashing a larger file would hold up its first reply, so its tag is made from its length and
/// times.
const MAX_HASHED_BYTES: u64 = 64 * 1024 * 1024;

/// The times that builds fix are no later than the second day of 2000: Nix has 1970, buildpacks
/// 1980, npm 1985.
const EARLIEST_REAL_TIME: Duration = Duration::from_secs(946_771_200);

/// A file's length, and when its content and its inode last changed. No tool can set the last of
/// these.
type Version = (u64, Duration, Duration);

/// The hashes of the files that are too large to keep in memory.
static HASHES: LazyLock<Mutex<SizedLru<PathBuf, (Version, u128)>>> =
    LazyLock::new(|| Mutex::new(SizedLru::new(1 << 20)));

fn since_epoch(time: io::Result<SystemTime>) -> Duration {
    time.ok()
        .and_then(|time| time.duration_since(UNIX_EPOCH).ok())
        .unwrap_or_default()
}

fn version(metadata: &Metadata) -> Version {
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        Duration::new(
            metadata.ctime().cast_unsigned(),
            metadata.ctime_nsec() as u32,
        )
    };
    #[cfg(not(unix))]
    let changed = since_epoch(metadata.created());
    (metadata.len(), since_epoch(metadata.modified()), changed)
}

fn tag(hash: u128) -> HeaderValue {
    format!("\"{hash:032x}\"").try_into().expect("ASCII")
}

pub(crate) fn etag_of_bytes(bytes: &[u8]) -> HeaderValue {
    tag(xxh3_128(bytes))
}

pub(crate) fn etag_of_file(
    path: &Path,
    mut file: &File,
    metadata: &Metadata,
) -> io::Result<HeaderValue> {
    let version @ (length, modified, changed) = version(metadata);
    if length > MAX_HASHED_BYTES {
        let time = if modified < EARLIEST_REAL_TIME {
            changed
        } else {
            modified
        };
        return Ok(format!("\"{length:x}-{:x}\"", time.as_micros())
            .try_into()
            .expect("ASCII"));
    }
    if let Some((_, hash)) = lock(&HASHES)
        .get(path)
        .filter(|(hashed, _)| *hashed == version)
    {
        return Ok(tag(*hash));
    }
    let mut hasher = Xxh3::new();
    let mut piece = Vec::new();
    while file.take(256 * 1024).read_to_end(&mut piece)? > 0 && file.stream_position()? <= length {
        hasher.update(&piece);
        piece.clear();
    }
    let hash = hasher.digest128();
    lock(&HASHES).put(path.into(), (version, hash), path.as_os_str().len());
    Ok(tag(hash))
}

/// None for a time that a build has fixed. It is never later than now (RFC 9110, section 8.8.2.1).
pub(crate) fn last_modified(metadata: &Metadata) -> Option<HeaderValue> {
    let modified = since_epoch(metadata.modified());
    (modified >= EARLIEST_REAL_TIME)
        .then(|| fields::date_value((UNIX_EPOCH + modified).min(SystemTime::now())))
}
