//! Links the command at a fixed address. Otherwise each start relocates 75,000 pointers, which is
//! a third of the time of a small join.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is_static =
        std::env::var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|all| all.contains("crt-static"));
    if !is_static
        && std::env::var("TARGET").is_ok_and(|target| target == "x86_64-unknown-linux-gnu")
    {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
