//! The controller, over OPC UA, Modbus or MTConnect.

pub mod inspection;
pub mod modbus;
pub mod mtconnect;
pub mod opcua;
mod peer;
mod supervisor;
pub mod value;

pub use self::supervisor::run;
use crate::advise::{Output, Reading};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Write {
    pub id: u64,
    pub output: Output,
    pub value: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub enum ControllerEvent {
    /// The controller answers and can be written to. It comes before each connection's first reading.
    Up,
    /// On each change, and at least every 250 ms while the controller is known to answer.
    Reading(Reading),
    /// Within 2 s of the controller's last answer, and after each failed attempt to connect.
    Down { reason: String },
    /// Exactly one for each write, in order. `Ok` means that the value was read back. While the link is down a write fails at once.
    Written { id: u64, result: Result<(), String> },
}
