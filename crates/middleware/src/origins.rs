//! A list of web origins, as `cors` and `csrf` take one.

use rackline_core::SetupError;
use rackline_core::fields::{Authority, ascii_host};

/// Each as what stands before and after its `*`, or whole.
pub(crate) struct Origins(Vec<(String, Option<String>)>);

/// In lower case, with no final slash and no default port, as browsers send it.
fn normal(written: &str) -> Option<String> {
    let (scheme, authority) = written.trim().split_once("://")?;
    let (scheme, authority) = (
        scheme.to_ascii_lowercase(),
        ascii_host(authority.trim_end_matches('/'))?,
    );
    let parsed = Authority::parse(
        authority
            .strip_prefix("*.")
            .unwrap_or(&authority)
            .as_bytes(),
    )?;
    let is_default = matches!(
        (&*scheme, parsed.port),
        ("http", Some(80)) | ("https", Some(443))
    );
    // The web views of mobile and desktop apps send `file://` or `app://`.
    let has_host =
        !parsed.host.is_empty() || authority.is_empty() && !matches!(&*scheme, "http" | "https");
    let authority = authority
        .rsplit_once(':')
        .filter(|_| is_default)
        .map_or(&*authority, |(host, _)| host);
    (has_host && !scheme.is_empty() && !scheme.contains('*'))
        .then(|| format!("{scheme}://{authority}"))
}

impl Origins {
    pub(crate) fn parse(option: &str, origins: &[String]) -> Result<Self, SetupError> {
        let parse = |written: &String| {
            let origin = normal(written).or_else(|| (written == "null").then(|| written.clone())).ok_or_else(|| {
                let advice = "Write one like \"https://example.com\" or \"https://*.example.com\", with no path.";
                SetupError::option(format!("{option}: {written:?} is no origin. {advice}"))
            })?;
            Ok(origin
                .split_once('*')
                .map_or((origin.clone(), None), |(start, end)| {
                    (start.into(), Some(end.into()))
                }))
        };
        origins
            .iter()
            .map(parse)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(crate) fn has(&self, origin: &[u8]) -> bool {
        self.0.iter().any(|(start, end)| match end {
            None => origin.eq_ignore_ascii_case(start.as_bytes()),
            Some(end) => {
                let labels = origin
                    .strip_prefix(start.as_bytes())
                    .and_then(|rest| rest.strip_suffix(end.as_bytes()));
                labels.is_some_and(|labels| {
                    !labels.is_empty()
                        && labels
                            .iter()
                            .all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(byte))
                })
            }
        })
    }
}
