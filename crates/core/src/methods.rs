//! A set of request methods.

const ROUTE_METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/// A set of [`ROUTE_METHODS`], with one more bit for all other methods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Methods(u8);

impl Methods {
    pub const ALL: Self = Self(u8::MAX);

    pub fn of(method: &str) -> Self {
        Self(
            1 << ROUTE_METHODS
                .iter()
                .position(|known| *known == method)
                .unwrap_or(ROUTE_METHODS.len()),
        )
    }

    pub fn of_route(method: Option<&str>) -> Self {
        match method {
            None => Self::ALL,
            Some("GET") => Self::of("GET").with(Self::of("HEAD")),
            Some(method) => Self::of(method),
        }
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn contains(self, other: Self) -> bool {
        self.with(other) == self
    }

    /// The value of `Allow`.
    pub fn list(self) -> String {
        ROUTE_METHODS
            .into_iter()
            .filter(|method| self.contains(Self::of(method)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}
