//! What lies under a folder, with small files and misses remembered for a moment, so that a busy
//! one costs no system call.

use std::cell::RefCell;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::names::is_alias;
use crate::open::WELL_KNOWN;
use crate::{Found, Opened, Reach, find, in_background};
use rackline_core::coding::Coding;
use rackline_store::SizedLru;

/// After this long an entry is looked up again. While one request does that, others may use it up
/// to `STALE`.
const FRESH: Duration = Duration::from_millis(500);
const STALE: Duration = Duration::from_millis(900);
const MAX_BYTES: usize = 32 * 1024 * 1024;

const EXTENSIONS: [(Coding, &str); 3] = [
    (Coding::Zstd, "zst"),
    (Coding::Br, "br"),
    (Coding::Gzip, "gz"),
];

pub enum Listed {
    /// With the compressed copies that lie beside it.
    File(Opened, Vec<(Coding, Opened)>),
    /// A folder that has an index, asked for without its final slash.
    Folder,
    Nothing,
}

pub struct Layout {
    pub root: PathBuf,
    pub index: Option<String>,
    pub precompressed: bool,
}

struct Entry {
    listed: Rc<Listed>,
    since: Instant,
    is_renewing: bool,
}

pub struct FileCache {
    layout: Arc<Layout>,
    entries: RefCell<SizedLru<Box<str>, Entry>>,
}

/// The file that an encoded path names, unless a segment is hidden, or could mean more than one
/// name.
fn relative(path: &str) -> Option<PathBuf> {
    let parsed = rackline_pattern::Path::parse(path);
    let has_more = parsed.depth() > 1 || path.ends_with('/');
    let is_hidden = |at: usize, name: &str| {
        name.starts_with('.') && !(at == 0 && name == WELL_KNOWN && has_more)
    };
    let is_plain = |at: usize, name: &str| !is_hidden(at, name) && !is_alias(name);
    (0..parsed.depth())
        .map(|at| Some(parsed.segment(at)).filter(|name| is_plain(at, name)))
        .collect::<Option<_>>()
        .filter(|_| parsed.is_valid())
}

impl Layout {
    fn file(&self, path: &Path) -> io::Result<Listed> {
        let file = match find(&self.root, path, Reach::Site)? {
            Found::File(file) => file,
            Found::Folder => return Ok(Listed::Folder),
            Found::Nothing => return Ok(Listed::Nothing),
        };
        let mut copies = Vec::new();
        for (coding, extension) in EXTENSIONS.into_iter().filter(|_| self.precompressed) {
            let mut name = path.as_os_str().to_owned();
            name.push(format!(".{extension}"));
            if let Found::File(copy) = find(&self.root, name.as_ref(), Reach::Site)? {
                copies.push((
                    coding,
                    Opened {
                        media_type: file.media_type.clone(),
                        ..copy
                    },
                ));
            }
        }
        Ok(Listed::File(file, copies))
    }

    fn look_up(&self, path: &Path, has_slash: bool) -> io::Result<Listed> {
        Ok(match (self.file(path)?, &self.index) {
            (file @ Listed::File(..), _) if !has_slash => file,
            (Listed::Folder, Some(index)) => match self.file(&path.join(index))? {
                file @ Listed::File(..) if has_slash => file,
                Listed::File(..) => Listed::Folder,
                _ => Listed::Nothing,
            },
            _ => Listed::Nothing,
        })
    }
}

impl Listed {
    /// What it takes to keep it; `None` if it holds a descriptor.
    fn size(&self) -> Option<usize> {
        let Self::File(file, copies) = self else {
            return Some(size_of::<Self>());
        };
        let files = copies.iter().map(|(_, copy)| copy).chain([file]);
        files
            .map(|file| {
                file.is_in_memory()
                    .then_some(file.length as usize + size_of::<Self>())
            })
            .sum()
    }
}

impl FileCache {
    pub fn new(layout: Layout) -> Self {
        Self {
            layout: Arc::new(layout),
            entries: RefCell::new(SizedLru::new(MAX_BYTES)),
        }
    }

    /// `None` for a path that is never served.
    pub async fn get(&self, path: &str, now: Instant) -> Option<io::Result<Rc<Listed>>> {
        if let Some(entry) = self.entries.borrow_mut().get(path) {
            let age = now.saturating_duration_since(entry.since);
            if age < FRESH || age < STALE && std::mem::replace(&mut entry.is_renewing, true) {
                return Some(Ok(Rc::clone(&entry.listed)));
            }
        }
        let (layout, name, has_slash, since) = (
            Arc::clone(&self.layout),
            relative(path)?,
            path.ends_with('/'),
            Instant::now(),
        );
        let listed = Box::pin(in_background(move || layout.look_up(&name, has_slash)))
            .await
            .map(Rc::new);
        let mut entries = self.entries.borrow_mut();
        match listed
            .as_ref()
            .ok()
            .and_then(|listed| Some((Rc::clone(listed), listed.size()?)))
        {
            Some((listed, size)) => entries.put(
                path.into(),
                Entry {
                    listed,
                    since,
                    is_renewing: false,
                },
                path.len() + size,
            ),
            None => entries.remove(path),
        }
        Some(listed)
    }
}
