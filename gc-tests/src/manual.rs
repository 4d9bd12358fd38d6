//! Makes the Rust examples in the manual run as doctests.

macro_rules! pages {
    ($($(#[$condition:meta])? $name:ident: $path:literal,)*) => {$(
        $(#[$condition])?
        #[doc = include_str!(concat!("../../", $path))]
        mod $name {}
    )*};
}

pages! {
    getting_started: "docs/getting-started.md",
    #[cfg(feature = "inspect")]
    inspecting: "docs/inspecting.md",
    interpreters: "docs/interpreters.md",
    migrating: "docs/migrating.md",
    outside_memory: "docs/outside-memory.md",
    pauses: "docs/pauses.md",
    plans: "docs/plans.md",
    readme: "README.md",
    recipes: "docs/recipes.md",
    replay: "docs/replay.md",
    rooting: "docs/rooting.md",
    saving: "docs/saving.md",
    targets: "docs/targets.md",
    threads: "docs/threads.md",
    untrusted_scripts: "docs/untrusted-scripts.md",
    weak_references: "docs/weak-references.md",
}
