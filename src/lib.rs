//! Stillcut keeps a CNC mill out of chatter.
//!
//! The stable interface is the `stillcut` program: its commands, configuration, topics and routes.

mod advise;
mod cli;
mod config;
mod daemon;
mod detect;
mod error;
mod files;
mod links;
mod milling;
mod network;
mod optimize;
mod plot;
mod search;
mod sim;
mod store;
mod surrogate;
mod training;
mod vector;

/// Runs the `stillcut` program on this process's arguments.
#[must_use]
pub fn run_command_line() -> std::process::ExitCode {
    cli::main()
}

/// What this package's own benchmarks reach for. It changes without notice.
#[doc(hidden)]
pub mod bench_only {
    pub use crate::detect::bench_only as detect;
    pub use crate::files::bench_only as files;
    pub use crate::links::sensor::bench_only as sensor;
    pub use crate::milling::stability::bench_only as stability;
    pub use crate::optimize::bench_only as optimize;
    pub use crate::sim::physics::bench_only as mill;
    pub use crate::sim::survey;
    pub use crate::sim::workshop::bench_only as learning;
    pub use crate::surrogate::bench_only as surrogate;
    pub use crate::surrogate::papers::bench_only as papers;
    pub use crate::{config::Site, training::taps};

    pub mod week {
        pub use crate::advise::{Action, Advisor, Event, Now, Reading, Signal};
        pub use crate::detect::{Activity, Chatter, Finding, Snippet};
        pub use crate::store::{Event as StoredEvent, Store};
    }
}
