//! Runs the scenarios. `.ci/targets bare-metal` builds it for a Cortex-M4, and runs it under
//! `qemu-arm`.

#![cfg_attr(target_os = "none", no_std, no_main)]

extern crate alloc;

#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod board;
mod scenarios;

#[cfg(not(target_os = "none"))]
fn main() {
    scenarios::run(|line| println!("{line}"));
}
