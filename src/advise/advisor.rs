//! The decision core: it takes what happened, and says what to write, raise and keep.

use super::chatter_memory::ChatterMemory;
use super::controller_view::ControllerView;
use super::forecast::Forecast;
use super::hearing::Hearing;
use super::mailbox::Mailbox;
use super::observation::{Cutting, Jobs, Observation};
use super::recorder::{self, Evidence, Recorder};
use super::scene::Scene;
use super::spindle::Spindle;
use super::steering::Steering;
use super::verdict::{Grounds, Verdict, is_modelled};
use super::watchlist::{Facts, Watchlist};
use super::{Action, Advice, Alert, Event, Now, OperatorAction, Settings, State, report, rules};
use crate::detect::SpindleContext;
use crate::milling::Job;
use crate::surrogate::{CutResult, Source};

/// Chatter that came along from another speed has this long to die away before it counts against the new one.
const DIE_AWAY_S: f64 = 1.1;
/// An operator's verdict concerns a cut that ended at most this long ago.
const LATEST_CUT_S: f64 = 600.0;

pub struct Advisor {
    settings: Settings,
    jobs: Jobs,
    controller: ControllerView,
    seen: Option<Observation>,
    /// The present or the latest cut at a steady speed, and when.
    latest_cut: Option<(Cutting, f64)>,
    spindle: Spindle,
    hearing: Hearing,
    memory: ChatterMemory,
    forecast: Forecast,
    steering: Steering,
    mailbox: Mailbox,
    recorder: Recorder,
    watchlist: Watchlist,
    advice: Advice,
    state_since_s: f64,
    stopped: bool,
}

impl Advisor {
    pub fn new(settings: Settings, now: Now) -> Self {
        Self {
            jobs: Jobs::default(),
            controller: ControllerView::new(now.steady_s),
            seen: None,
            latest_cut: None,
            spindle: Spindle::default(),
            hearing: Hearing::new(settings.sensor_names.len()),
            memory: ChatterMemory::default(),
            forecast: Forecast::default(),
            steering: Steering::default(),
            mailbox: Mailbox::new(settings.writes_depth),
            recorder: Recorder::default(),
            watchlist: Watchlist::default(),
            advice: Advice::default(),
            state_since_s: now.steady_s,
            stopped: false,
            settings,
        }
    }

    /// Starts again on another site, after `Event::Stop`. Jobs, alerts and the speeds that chattered carry over.
    pub fn restarted(self, settings: Settings, now: Now) -> Self {
        let forecast = if settings.shop == self.settings.shop { self.forecast } else { Forecast::default() };
        let steering = Steering::after(&self.steering);
        Self {
            steering,
            jobs: self.jobs,
            memory: self.memory,
            watchlist: self.watchlist,
            forecast,
            ..Self::new(settings, now)
        }
    }

    /// Takes `events` in order, then decides once. It must be called about ten times a second, with events or without.
    pub fn handle(&mut self, events: impl IntoIterator<Item = Event>, now: Now) -> Vec<Action> {
        for event in events {
            self.take(event, now.steady_s);
        }
        let mut actions = Vec::new();
        let observed = self.controller.observe(&self.jobs, &self.settings, now.steady_s);
        let verdict = match &observed {
            Ok(seen) => self.decide(seen, now, &mut actions),
            Err(why) => self.do_without_data(why, now),
        };
        self.seen = observed.as_ref().ok().cloned();
        let mode = self.settings.control.mode;
        if rules::touches_controller(mode) && self.controller.link_is_up() {
            let engaged = rules::engaged(mode, observed.is_ok() && !self.stopped, self.mailbox.overriding());
            self.mailbox.flush(engaged, now.steady_s, &mut actions);
        }
        self.finish_advice(&verdict, now);
        let lost = self.settings.has_controller && self.controller.has_had_time(now.steady_s);
        let facts = Facts {
            settings: &self.settings,
            seen: self.seen.as_ref(),
            controller_fault: observed.as_ref().err().filter(|_| lost).map(String::as_str),
            refusal: self.mailbox.refusal(),
            override_ignored: self.steering.override_ignored(),
        };
        self.watchlist.update(&facts, &mut self.hearing, now, &mut actions);
        actions
    }

    fn take(&mut self, event: Event, now_s: f64) {
        match event {
            Event::ControllerUp => self.controller.reach(),
            Event::Reading(reading) => self.controller.read(reading, now_s),
            Event::ControllerDown { reason } => {
                self.controller.lose(reason);
                self.mailbox.link_lost();
            }
            Event::Written { id, result } => self.mailbox.answered(id, result, now_s),
            Event::Finding { sensor, finding } => self.hearing.hear(sensor, finding, now_s),
            Event::SensorState { sensor, listening, activity } => self.hearing.set_state(sensor, listening, activity),
            Event::Job(job) => self.jobs.topic = job,
            Event::Limits(limits) => self.forecast = Forecast::new(limits),
            Event::Condition { kind, message } => self.watchlist.report(kind, message),
            Event::Stop => {
                self.stopped = true;
                self.mailbox.release("the daemon stops or reloads");
            }
        }
    }

    fn do_without_data(&mut self, why: &str, now: Now) -> Verdict {
        self.mailbox.release(why);
        self.mailbox.set_depth(None);
        self.steering.lose_sight();
        self.recorder.update(None, now);
        self.spindle.lose_sight(now.steady_s);
        self.advice = Advice::default();
        if self.settings.has_controller { Verdict::NoData(why.into()) } else { Verdict::NoController }
    }

    fn decide(&mut self, seen: &Observation, now: Now, actions: &mut Vec<Action>) -> Verdict {
        let now_s = now.steady_s;
        if let Some(reason) =
            rules::hold(seen).or(self.seen.as_ref().and_then(|before| rules::program_change(before, seen)))
        {
            self.mailbox.release(reason);
        }
        let notice = self.spindle.update(seen, f64::from(self.mailbox.spindle_percent()) / 100.0, now_s);
        let judged = self.judged(seen, now_s);
        let cutting = seen.cutting().filter(|_| seen.turning());
        self.keep_evidence(cutting.filter(|_| judged && !seen.threading), now, actions);

        self.forecast.motion = cutting.map(|cutting| cutting.motion).unwrap_or_default();
        let modelled = cutting.filter(|_| is_modelled(&self.settings, seen.rpm));
        let present = modelled.and_then(|cutting| self.forecast.present(&cutting.situation, now_s));
        let chattered = seen.cutting().map_or_else(Vec::new, |cutting| self.memory.of(cutting, now_s));
        let grounds = Grounds {
            settings: &self.settings,
            hearing: &self.hearing,
            model_loaded: self.forecast.loaded(),
            safe_mm: present.map(|present| present.safe_mm),
            speed_has_chattered: chattered.iter().any(|entry| entry.at_speed(seen.rpm)),
        };
        let verdict = Verdict::of(seen, &grounds);
        let state = verdict.state();
        if state != self.advice.state {
            self.state_since_s = now_s;
        }
        let chatter_hz = self.hearing.chatter().filter(|_| state == State::Chatter).map(|chatter| chatter.chatter_hz);
        match cutting.filter(|_| !self.stopped) {
            Some(cutting) => {
                let scene = Scene {
                    settings: &self.settings,
                    seen,
                    cutting,
                    state,
                    state_for_s: now_s - self.state_since_s,
                    present,
                    chatter_hz,
                    judged,
                    listening: self.hearing.listening(),
                    resting_rpm: self.spindle.resting_rpm(),
                    knob: self.spindle.knob(),
                    chattered: &chattered,
                    now_s,
                };
                self.steering.steer(&scene, notice, &mut self.forecast, &mut self.mailbox);
            }
            None => self.steering.rest(),
        }

        let engaged = rules::engaged(self.settings.control.mode, !self.stopped, self.mailbox.overriding());
        let as_programmed = seen.cutting().zip(seen.programmed_rpm.filter(|rpm| is_modelled(&self.settings, *rpm)));
        let depth_limit_mm = as_programmed
            .filter(|_| engaged && self.settings.writes_depth && !seen.threading)
            .and_then(|(cutting, rpm)| {
                rules::safe_depth_mm(
                    Some(self.forecast.programmed(&cutting.situation, rpm, now_s)?.safe_mm),
                    rpm,
                    &chattered,
                    None,
                )
            });
        self.mailbox.set_depth(depth_limit_mm);

        let chattering_mm = cutting.and_then(Cutting::depth_mm).filter(|_| state == State::Chatter);
        let lowered = |safe_mm| {
            let lowered_mm = rules::safe_depth_mm(Some(safe_mm), seen.rpm, &chattered, chattering_mm);
            lowered_mm.filter(|_| state != State::Stable).unwrap_or(safe_mm)
        };
        let roomy = cutting
            .filter(|_| matches!(verdict, Verdict::Safe { .. }) && chattered.is_empty() && !self.mailbox.overriding());
        let least_life_min = self.jobs.topic.min_tool_life_min.or(self.settings.job.min_tool_life_min);
        self.advice = Advice {
            limit_mm: present.map(|present| report::floor_to_micron(present.limit_mm)),
            safe_mm: present.map(|present| report::floor_to_micron(lowered(present.safe_mm))),
            chatter_hz: chatter_hz.map(|hz| (hz * 10.0).round() / 10.0),
            suggestion: self.steering.suggestion().cloned(),
            headroom: roomy
                .and_then(|cutting| report::headroom(cutting, self.forecast.rows(&cutting.situation), least_life_min)),
            ..report::describe(seen, &self.settings)
        };
        verdict
    }

    /// Whether what the sensors hear belongs to the present speed.
    fn judged(&self, seen: &Observation, now_s: f64) -> bool {
        let Some(steady_since_s) = self.spindle.steady_since_s(now_s) else { return false };
        let carried_over = self.hearing.chatter().is_some() && self.hearing.chatter_since_s() < steady_since_s;
        (seen.programmed_rpm.is_none() || self.spindle.settled(now_s))
            && (!carried_over || now_s - steady_since_s >= DIE_AWAY_S)
    }

    /// `cutting` is `None` unless the speed is steady.
    fn keep_evidence(&mut self, cutting: Option<&Cutting>, now: Now, actions: &mut Vec<Action>) {
        let chatter_hz = self.hearing.chatter().map(|chatter| chatter.chatter_hz);
        let evidence = cutting.and_then(|cutting| {
            if chatter_hz.is_some() {
                self.memory.remember(cutting, chatter_hz, now.steady_s);
                return Some(Evidence { cutting, result: CutResult::Chatter, chatter_hz });
            }
            self.hearing.cutting_quietly().then_some(Evidence { cutting, result: CutResult::Stable, chatter_hz })
        });
        actions.extend(self.recorder.update(evidence, now).map(Action::Record));
        // After the tool has left the material, "that" is still the cut it made there.
        let in_material = chatter_hz.is_some() || !self.hearing.listening() || self.hearing.may_hear_a_cut();
        if let Some(cutting) = cutting.filter(|_| in_material) {
            self.latest_cut = Some((cutting.clone(), now.steady_s));
        }
    }

    fn finish_advice(&mut self, verdict: &Verdict, now: Now) {
        let advice = &mut self.advice;
        (advice.time, advice.state, advice.mode) = (now.unix_s, verdict.state(), self.settings.control.mode);
        advice.machine.clone_from(&self.settings.shop.machine.name);
        advice.applied = self.mailbox.standing_percent() != rules::HANDS_OFF_PERCENT;
        advice.applied_override_percent = self.mailbox.standing_percent().into();
        advice.reason = report::reason(verdict, advice, &self.steering, &self.settings);
    }

    /// The error is for the operator. `handle` must follow, to carry the action out.
    pub fn operate(&mut self, action: OperatorAction, now: Now) -> Result<Option<Action>, String> {
        match action {
            OperatorAction::Accept { suggestion_id } => self.steering.accept(suggestion_id)?,
            OperatorAction::Dismiss { suggestion_id } => self.steering.dismiss(suggestion_id, self.advice.state)?,
            OperatorAction::SetJob(job) => {
                self.settings.shop.check_job(&job).map_err(|(_, message)| message)?;
                self.jobs.operator = job;
            }
            OperatorAction::Judge(result) => return self.judge(result, now).map(Some),
        }
        Ok(None)
    }

    fn judge(&mut self, result: CutResult, now: Now) -> Result<Action, String> {
        let latest = self.latest_cut.as_ref().filter(|(_, time_s)| now.steady_s - time_s < LATEST_CUT_S);
        let (cutting, _) = latest.ok_or("No cut has been seen in the last ten minutes.")?;
        let chatter_hz = self.advice.chatter_hz.filter(|_| result == CutResult::Chatter);
        match result {
            CutResult::Chatter => self.memory.remember(cutting, chatter_hz, now.steady_s),
            CutResult::Stable => self.memory.pardon(cutting, now.steady_s),
        }
        let cut = recorder::measured(cutting, result, chatter_hz, Source::Operator, now);
        cut.map(Action::Record).ok_or_else(|| {
            "The depth of that cut is unknown, so nothing can be learned from it. Set the depth first.".into()
        })
    }

    pub fn advice(&self) -> &Advice {
        &self.advice
    }

    pub fn standing_alerts(&self) -> Vec<Alert> {
        self.watchlist.standing()
    }

    pub fn operator_job(&self) -> &Job {
        &self.jobs.operator
    }

    pub fn topic_job(&self) -> &Job {
        &self.jobs.topic
    }

    pub fn speed_changes(&self) -> u64 {
        self.steering.speed_changes
    }

    /// Whether nothing of the daemon's is left in a controller that it can reach.
    pub fn has_let_go(&self) -> bool {
        !rules::touches_controller(self.settings.control.mode)
            || !self.controller.link_is_up()
            || self.mailbox.handed_back()
    }

    /// What the detector should know.
    pub fn spindle_context(&mut self, now_s: f64) -> SpindleContext {
        let Some(seen) = self.seen.as_ref().filter(|seen| seen.turning()) else { return SpindleContext::default() };
        SpindleContext {
            rpm: seen.rpm,
            tool: seen.tool_number.unwrap_or(0),
            teeth: seen.cutting().map_or(1, |cutting| cutting.teeth),
            modes_hz: seen.cutting().map_or_else(Vec::new, |cutting| self.forecast.modes_hz(&cutting.situation, now_s)),
        }
    }
}
