//! Writes copies of our interpreters and our DOM that each lack one root, for `tests/mutants.rs`.

use std::path::Path;
use std::{env, fs, io};

/// A copy's name, its contestant, the code to take out, and what takes its place.
const MUTANTS: [[&str; 4]; 7] = [
    ["variable", "macro_lisp", "s.keep_all(&value);\n            return", "return"],
    ["atom", "macro_lisp", "s.keep_all(&value);\n            Ok(value)", "Ok(value)"],
    ["thrown", "macro_lisp", "s.try_repeat_rooted(", "s.try_repeat("],
    ["globals", "macro_lisp", "globals.gc()", "globals"],
    ["unbox", "lisp", "s.keep_all(&s[cell]);", ""],
    ["walker_unbox", "walker", "s.keep_all(&value);", ""],
    ["documents", "dom", "self.0.safepoint(&documents);", "self.0.safepoint(&documents[..0]);"],
];

fn main() -> io::Result<()> {
    let folder = env::var_os("OUT_DIR").expect("cargo sets OUT_DIR");
    for [name, contestant, root, replacement] in MUTANTS {
        let path = format!("src/contestants/{contestant}/ours.rs");
        println!("cargo::rerun-if-changed={path}");
        let source = fs::read_to_string(&path)?.replace("\r\n", "\n");
        assert_eq!(source.matches(root).count(), 1, "{path} must have `{root}` once");
        let mut mutant = source.replace(root, replacement).replace("//!", "//");
        if name == "globals" {
            mutant = mutant.replace("alloc_root(", "alloc_unrooted(");
        }
        fs::write(Path::new(&folder).join(name).with_extension("rs"), mutant)?;
    }
    Ok(())
}
