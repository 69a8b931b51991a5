//! Names the shared library, so that a program which links it records no path of the build.

fn main() {
    let flag = match std::env::var("CARGO_CFG_TARGET_VENDOR").as_deref() {
        Ok("apple") => "-install_name,@rpath/libstagewise.dylib",
        _ => "-soname,libstagewise.so",
    };
    println!("cargo::rustc-cdylib-link-arg=-Wl,{flag}");
    println!("cargo::rerun-if-changed=build.rs");
}
