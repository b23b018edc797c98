//! What goes into the decision core, and what comes out.

use std::sync::Arc;

use super::{Alert, AlertKind, Limits, Output, Reading};
use crate::detect::{Activity, Finding, Snippet};
use crate::milling::Job;
use crate::surrogate::MeasuredCut;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Now {
    /// On a clock that never jumps: every interval is measured on it.
    pub steady_s: f64,
    /// Seconds since 1970, for time stamps only.
    pub unix_s: f64,
}

pub enum Event {
    /// Writes can reach the controller. A reading implies it.
    ControllerUp,
    Reading(Reading),
    ControllerDown {
        reason: String,
    },
    /// `Ok` means that the value was read back.
    Written {
        id: u64,
        result: Result<(), String>,
    },
    /// `sensor` counts in the order of `Settings::sensor_names`.
    Finding {
        sensor: usize,
        finding: Finding,
    },
    SensorState {
        sensor: usize,
        listening: bool,
        activity: Activity,
    },
    /// From the `job` topic. It replaces the one before.
    Job(Job),
    /// `None` where there is no model, and none is on its way.
    Limits(Option<Arc<dyn Limits>>),
    /// A condition that the daemon watches itself, such as a full disk. `None` means that it has ended.
    Condition {
        kind: AlertKind,
        message: Option<String>,
    },
    /// Hand back for good.
    Stop,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    /// To be answered with `Event::Written`.
    Write {
        id: u64,
        output: Output,
        value: f64,
        reason: String,
    },
    /// A raise or a clear. A raise for a vibration carries a stretch of it.
    Alert {
        alert: Alert,
        snippet: Option<Snippet>,
    },
    Record(MeasuredCut),
}
