//! Advice for a name that isn't known.

/// One sentence: the nearest known name, or else all of them.
pub fn did_you_mean(name: &str, known: &[impl AsRef<str>]) -> String {
    let name = name.to_lowercase();
    let known = || known.iter().map(AsRef::as_ref);
    let nearest = known()
        .map(|candidate| {
            (
                strsim::osa_distance(&name, &candidate.to_lowercase()),
                candidate,
            )
        })
        .min();
    match nearest {
        Some((distance, candidate)) if distance <= name.len().div_ceil(3) => {
            format!("Did you mean \"{candidate}\"?")
        }
        Some(_) => format!("Use one of: {}.", known().collect::<Vec<_>>().join(", ")),
        None => "Remove it.".into(),
    }
}
