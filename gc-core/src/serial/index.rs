//! The index of version 2, which comes before the root value and says what a reference leads to.
//!
//! Types are renamed, so the names here never make a load fail on their own. They only choose among
//! the variants of an untagged enum.

use std::any::TypeId;

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Index<Text> {
    /// How many handles were written. In a format that does not describe itself, only this
    /// shows that one has been read as something else.
    pub(super) handles: u64,
    /// The interned strings, which have the first positions. A handle to one cannot be made until
    /// its text is known.
    pub(super) interned: Vec<Text>,
    /// For each object of the table, the position of its type's name.
    pub(super) objects: Vec<u32>,
    pub(super) types: Vec<String>,
}

/// A type's name without its modules, which change more often than the type does.
fn without_modules(name: &str) -> String {
    let mut short = String::with_capacity(name.len());
    for (number, piece) in name.split("::").enumerate() {
        if number > 0 {
            let is_in_name = |c: char| c.is_alphanumeric() || matches!(c, '_' | '{' | '}');
            short.truncate(short.trim_end_matches(is_in_name).len());
        }
        short.push_str(piece);
    }
    short
}

/// The names to save for these types. Only types that would otherwise share one keep their modules.
pub(super) fn names_to_save(full: &[&str]) -> Vec<String> {
    let short: Vec<_> = full.iter().map(|name| without_modules(name)).collect();
    let choose = |(&full, name): (&&str, &String)| {
        let is_unique = short.iter().filter(|&other| other == name).count() == 1;
        if is_unique { name.clone() } else { full.to_owned() }
    };
    full.iter().zip(&short).map(choose).collect()
}

/// The types that the objects of a graph had, and those that they are being loaded as.
#[derive(Default)]
pub(super) struct SavedTypes {
    objects: Vec<u32>,
    /// Each name, with the type that was last compared with it, and whether that has the name.
    types: Vec<(String, Option<(TypeId, bool)>)>,
}

impl SavedTypes {
    pub(super) fn new(objects: Vec<u32>, names: Vec<String>) -> Self {
        Self { objects, types: names.into_iter().map(|name| (name, None)).collect() }
    }

    /// Notes that the table's entry `entry` is to be read as the type `id`. If the type's `name` is
    /// not the saved one, and `may_be_another_variant`, this fails with the saved name.
    #[inline]
    pub(super) fn check(
        &mut self,
        entry: usize,
        (id, name): (TypeId, fn() -> &'static str),
        may_be_another_variant: impl FnOnce() -> bool,
    ) -> Result<(), &str> {
        let saved = self.objects.get(entry).and_then(|&at| self.types.get_mut(at as usize));
        let Some((saved, compared)) = saved else { return Ok(()) };
        let has_the_name = match *compared {
            Some((known, has_the_name)) if known == id => has_the_name,
            _ => compared.insert((id, saved == name() || *saved == without_modules(name()))).1,
        };
        if has_the_name || !may_be_another_variant() { Ok(()) } else { Err(saved) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modules_are_left_out_unless_they_tell_two_types_apart() {
        let names = ["(a::B<c::d::E>, [f::{{closure}}::G; 2])", "str", "old::Node", "new::Node"];
        assert_eq!(names_to_save(&names), ["(B<E>, [G; 2])", "str", "old::Node", "new::Node"]);
    }
}
