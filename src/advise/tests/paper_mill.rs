//! A controller, a spindle and a model that are simple enough to reason about.

use std::collections::{BTreeMap, VecDeque};
use std::f64::consts::TAU;
use std::sync::Arc;

use crate::advise::*;
use crate::detect::{Activity, Chatter, Finding, Snippet};
use crate::milling::stability::Solver;
use crate::milling::{Job, Machine, Material, Shop, Situation};
use crate::optimize::TableRow;
use crate::surrogate::{MeasuredCut, Prediction};

pub const STEP_S: f64 = 0.05;
pub const MODE_HZ: f64 = 900.0;
const RAMP_RPM_S: f64 = 5000.0;

/// Lobes from 1 to 3 mm, which peak where four teeth keep step with the mode.
pub fn limit_mm(rpm: f64, mode_hz: f64) -> f64 {
    2.0 + (TAU * mode_hz * 15.0 / rpm).cos()
}

pub fn safe_mm(rpm: f64) -> f64 {
    0.9 * limit_mm(rpm, MODE_HZ)
}

struct PaperLobes;

impl Limits for PaperLobes {
    fn lobes(&self, _: &Situation, rpms: &[f64], _: Solver) -> Option<Vec<Prediction>> {
        let at = |&rpm: &f64| Prediction {
            limit_mm: limit_mm(rpm, MODE_HZ),
            safe_mm: safe_mm(rpm),
            chatter_hz: Some(MODE_HZ),
            converged: true,
        };
        Some(rpms.iter().map(at).collect())
    }

    fn rows(&self, _: &Situation) -> &[TableRow] {
        &[]
    }

    fn modes_hz(&self, _: &Situation) -> Vec<f64> {
        vec![MODE_HZ]
    }
}

pub fn settings(mode: Mode) -> Settings {
    let tool =
        |number| serde_json::from_value(serde_json::json!({"number": number, "diameter_mm": 16, "teeth": 4})).unwrap();
    let machine = Machine { rpm: [2000.0, 8000.0], max_feed_mm_min: Some(2200.0), ..Machine::default() };
    Settings {
        shop: Shop { machine, tools: vec![tool(1), tool(2)], materials: vec![Material::built_in("c45").unwrap()] },
        job: Job::default(),
        control: Control { mode, ..Control::default() },
        has_controller: true,
        writes_depth: true,
        sensor_names: vec!["spindle".into()],
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Written {
    pub time_s: f64,
    pub output: Output,
    pub value: f64,
}

pub struct PaperMill {
    pub advisor: Advisor,
    pub settings: Settings,
    pub has_model: bool,
    pub time_s: f64,
    pub signals: BTreeMap<Signal, f64>,
    pub outputs: BTreeMap<Output, f64>,
    pub knob: f64,
    pub reports_knob: bool,
    pub obeys: bool,
    pub link_up: bool,
    /// The link takes writes, and sends no readings.
    pub frozen: bool,
    pub refused: Option<Output>,
    pub answer_delay_s: f64,
    /// The real mode, if a sensor hears the cut.
    pub true_mode_hz: Option<f64>,
    pub chatters: bool,
    pub writes: Vec<Written>,
    pub alerts: Vec<Alert>,
    pub cuts: Vec<MeasuredCut>,
    pub events: Vec<Event>,
    in_flight: VecDeque<(u64, Written)>,
}

impl PaperMill {
    /// Tool 1 cuts steadily at `rpm`.
    pub fn new(mode: Mode, has_model: bool, rpm: f64, depth_mm: f64) -> Self {
        let signals = [
            (Signal::Tool, 1.0),
            (Signal::Rpm, rpm),
            (Signal::ProgrammedRpm, rpm),
            (Signal::Running, 1.0),
            (Signal::Threading, 0.0),
        ];
        let mut mill = Self {
            advisor: Advisor::new(settings(mode), Now { steady_s: 0.0, unix_s: 0.0 }),
            settings: settings(mode),
            has_model,
            time_s: 0.0,
            signals: signals.into_iter().chain([(Signal::DepthMm, depth_mm), (Signal::WidthMm, 8.0)]).collect(),
            outputs: [(Output::SpindleOverridePercent, 100.0), (Output::FeedOverridePercent, 100.0)].into(),
            knob: 1.0,
            reports_knob: false,
            obeys: true,
            link_up: true,
            frozen: false,
            refused: None,
            answer_delay_s: 0.0,
            true_mode_hz: None,
            chatters: false,
            writes: Vec::new(),
            alerts: Vec::new(),
            cuts: Vec::new(),
            events: Vec::new(),
            in_flight: VecDeque::new(),
        };
        mill.restart_daemon();
        mill
    }

    /// As after a crash: the controller keeps what was written.
    pub fn restart_daemon(&mut self) {
        self.advisor = Advisor::new(self.settings.clone(), self.now());
        self.in_flight.clear();
        self.chatters = false;
        self.events = vec![Event::Limits(self.has_model.then(|| Arc::new(PaperLobes) as Arc<dyn Limits>))];
    }

    pub fn now(&self) -> Now {
        Now { steady_s: self.time_s, unix_s: 1.8e9 + self.time_s }
    }

    pub fn get(&self, signal: Signal) -> f64 {
        self.signals.get(&signal).copied().unwrap_or(0.0)
    }

    pub fn set(&mut self, signal: Signal, value: f64) {
        self.signals.insert(signal, value);
    }

    pub fn overrides(&self) -> [f64; 2] {
        [Output::SpindleOverridePercent, Output::FeedOverridePercent].map(|output| self.outputs[&output])
    }

    /// Each value written to the spindle's override, but the hand-backs.
    pub fn speed_changes(&self) -> Vec<Written> {
        let change = |write: &Written| write.output == Output::SpindleOverridePercent && write.value != 100.0;
        self.writes.iter().copied().filter(change).collect()
    }

    pub fn standing(&self) -> Vec<AlertKind> {
        self.advisor.standing_alerts().iter().map(|alert| alert.kind).collect()
    }

    pub fn run(&mut self, seconds: f64) -> &Advice {
        for _ in 0..(seconds / STEP_S).round() as usize {
            self.step();
        }
        self.advisor.advice()
    }

    /// Returns what the daemon asked to write.
    pub fn step(&mut self) -> Vec<Written> {
        self.time_s += STEP_S;
        self.answer_writes();
        self.turn_spindle();
        self.listen();
        if !self.link_up {
            self.events.push(Event::ControllerDown { reason: "unplugged".into() });
        } else if self.frozen {
            self.events.push(Event::ControllerUp);
        } else {
            self.events.push(Event::Reading(Reading { values: self.signals.clone(), ..Reading::default() }));
        }
        let earlier = self.writes.len();
        for action in self.advisor.handle(std::mem::take(&mut self.events), self.now()) {
            match action {
                Action::Write { id, output, value, reason } => {
                    assert!(!reason.is_empty());
                    self.writes.push(Written { time_s: self.time_s, output, value });
                    self.in_flight
                        .push_back((id, Written { time_s: self.time_s + self.answer_delay_s, output, value }));
                }
                Action::Alert { alert, .. } => self.alerts.push(alert),
                Action::Record(cut) => self.cuts.push(cut),
            }
        }
        self.writes[earlier..].to_vec()
    }

    fn answer_writes(&mut self) {
        while let Some(&(id, write)) =
            self.in_flight.front().filter(|(_, write)| write.time_s <= self.time_s || !self.link_up)
        {
            self.in_flight.pop_front();
            let taken = self.link_up && self.refused != Some(write.output);
            if taken {
                self.outputs.insert(write.output, write.value);
            }
            self.events.push(Event::Written { id, result: if taken { Ok(()) } else { Err("refused".into()) } });
        }
    }

    fn turn_spindle(&mut self) {
        let [spindle, feed] = self.overrides().map(|percent| if self.obeys { percent / 100.0 } else { 1.0 });
        let (rpm, programmed_rpm) = (self.get(Signal::Rpm), self.get(Signal::ProgrammedRpm));
        let rpm = rpm + (programmed_rpm * spindle * self.knob - rpm).clamp(-RAMP_RPM_S * STEP_S, RAMP_RPM_S * STEP_S);
        self.set(Signal::Rpm, rpm);
        self.set(
            Signal::FeedMmMin,
            0.3 * if self.get(Signal::FeedPerRev) == 1.0 { rpm } else { programmed_rpm * feed },
        );
        if self.reports_knob {
            self.set(Signal::SpindleKnobPercent, 100.0 * self.knob);
        }
    }

    fn listen(&mut self) {
        let Some(mode_hz) = self.true_mode_hz else { return };
        let rpm = self.get(Signal::Rpm);
        let chatters = rpm > 1000.0 && self.get(Signal::DepthMm) > limit_mm(rpm, mode_hz);
        self.events.push(Event::SensorState { sensor: 0, listening: true, activity: Activity::Cutting });
        if std::mem::replace(&mut self.chatters, chatters) != chatters {
            let chatter = Chatter { chatter_hz: mode_hz, severity: 0.5, suggested_rpm: Vec::new() };
            let finding = if chatters {
                Finding::ChatterStarted { chatter, snippet: Snippet::default() }
            } else {
                Finding::ChatterEnded
            };
            self.events.push(Event::Finding { sensor: 0, finding });
        }
    }
}
