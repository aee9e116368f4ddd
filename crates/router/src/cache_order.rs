//! Finds a guard that is written inside a cache, whose hits would never meet it.

use rackline_core::{Methods, Role, SetupError, Slot};

use crate::tree::{Entry, ItemKind, Route, Scope, Target};

pub(crate) fn check(root: &Scope, slots: &[Slot]) -> Result<(), SetupError> {
    scope(slots, root, false).map(drop)
}

/// Gives whether a cache is on the stack at the scope's end.
fn scope(slots: &[Slot], scope: &Scope, mut is_cached: bool) -> Result<bool, SetupError> {
    // A cache that only some requests have met, and that none of them has been answered behind.
    let mut is_partly_cached = false;
    for item in &scope.items {
        match &item.kind {
            ItemKind::Use(entries) => {
                for entry in entries {
                    let is_conditional = matches!(entry, Entry::When(..));
                    let has_cache = stack(
                        slots,
                        std::slice::from_ref(entry),
                        is_cached || is_partly_cached && !is_conditional,
                    )?;
                    *(if is_conditional {
                        &mut is_partly_cached
                    } else {
                        &mut is_cached
                    }) |= has_cache;
                }
            }
            ItemKind::Route(Route {
                methods,
                stack: entries,
                ..
            }) if methods.contains(Methods::of("HEAD")) => _ = stack(slots, entries, is_cached)?,
            ItemKind::Route(_) => {}
            ItemKind::Location(location) => {
                let inner = &location.scope;
                let only_wraps = inner.run.is_none()
                    && inner
                        .items
                        .iter()
                        .all(|item| matches!(item.kind, ItemKind::Use(_)));
                is_partly_cached |= self::scope(slots, inner, is_cached)? && only_wraps;
            }
        }
    }
    match scope.run.as_ref().map(|run| &run.target) {
        Some(Target::App(inner)) => self::scope(slots, inner, is_cached)?,
        Some(Target::Handler(id)) => stack(slots, &[Entry::Layer(*id)], is_cached)?,
        None => false,
    };
    Ok(is_cached)
}

/// Gives whether the entries have a cache.
fn stack(slots: &[Slot], entries: &[Entry], is_cached: bool) -> Result<bool, SetupError> {
    let mut has_cache = false;
    for entry in entries {
        has_cache |= match entry {
            Entry::When(_, inner) => stack(slots, inner, is_cached || has_cache)?,
            Entry::Layer(id) => match slots[*id as usize].role {
                Role::Guard if is_cached || has_cache => {
                    let label = &slots[*id as usize].label;
                    let message = format!(
                        "the guard of {label} is inside cache(), whose hits would never meet it. Move {label} above the cache."
                    );
                    return Err(SetupError::new("RACKLINE_GUARD_CACHED", message));
                }
                role => role == Role::Replay,
            },
        };
    }
    Ok(has_cache)
}
