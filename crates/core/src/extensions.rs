//! State that a feature attaches to a request or a server, found by its type.

use std::any::Any;
use std::cell::OnceCell;

/// Holds one value of each type. Values are only ever added, so they can be lent through a shared
/// reference; a value that changes uses a `Cell`. An empty set allocates nothing, and a lookup in
/// it is one test.
#[derive(Default)]
pub struct Extensions(OnceCell<Box<Node<dyn Any>>>);

struct Node<T: ?Sized> {
    next: Extensions,
    value: T,
}

impl Extensions {
    #[inline]
    pub fn get<T: Any>(&self) -> Option<&T> {
        std::iter::successors(self.0.get(), |node| node.next.0.get())
            .find_map(|node| node.value.downcast_ref())
    }

    /// The first value of a type stays. `make` must not add to this set.
    pub fn get_or_insert_with<T: Any>(&self, make: impl FnOnce() -> T) -> &T {
        let mut rest = self;
        while let Some(node) = rest.0.get() {
            match node.value.downcast_ref() {
                Some(value) => return value,
                None => rest = &node.next,
            }
        }
        let node = rest.0.get_or_init(|| {
            Box::new(Node {
                next: Self::default(),
                value: make(),
            })
        });
        node.value
            .downcast_ref()
            .expect("it was made with this type")
    }

    pub fn get_or_default<T: Any + Default>(&self) -> &T {
        self.get_or_insert_with(T::default)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_type_keeps_its_first_value() {
        let extensions = Extensions::default();
        assert_eq!(extensions.get::<u8>(), None);
        let first = extensions.get_or_insert_with(|| 1u8);
        extensions.get_or_insert_with(|| "text");
        assert_eq!((first, extensions.get_or_insert_with(|| 2u8)), (&1, &1));
        assert_eq!(
            (extensions.get::<&str>(), extensions.get::<u16>()),
            (Some(&"text"), None)
        );
    }
}
