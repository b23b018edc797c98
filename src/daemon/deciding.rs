//! The decision loop: it feeds the core, and carries out what the core says. It has a thread of its own.

use std::sync::mpsc::SyncSender;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep};

use super::clock::now;
use super::jobs;
use super::keeping::Keepsake;
use super::live::{LinkState, OperatorRequest};
use super::pace::Pace;
use super::shift::{Crew, replace_if_changed};
use super::systemd::Watchdog;
use crate::advise::{Action, Advisor, Alert, AlertKind, AlertState, Event, Output};
use crate::detect::{Snippet, SpindleContext};
use crate::links::controller::{ControllerEvent, Write};
use crate::links::mqtt::Message;
use crate::store;

const TICK: Duration = Duration::from_millis(100);
/// How long a stop waits for the controller to take the hand-back.
const HAND_BACK_PATIENCE: Duration = Duration::from_millis(700);

/// What outlives a reload.
pub struct Desk {
    pub requests: mpsc::Receiver<OperatorRequest>,
    pub jobs: mpsc::Receiver<Message>,
}

pub struct Decider<'a> {
    pub crew: &'a Crew,
    pub advisor: &'a mut Advisor,
    pub desk: &'a mut Desk,
    pub events: mpsc::Receiver<Event>,
    pub controller: mpsc::Receiver<ControllerEvent>,
    /// When it is full the write counts as failed.
    pub writes: mpsc::Sender<Write>,
    /// When it is full the cut or the signal is dropped.
    pub keepsakes: SyncSender<Keepsake>,
    pub context: watch::Sender<SpindleContext>,
    pub pace: Pace,
}

impl Decider<'_> {
    /// Runs until the shift stops and the controller has been handed back.
    pub async fn run(mut self) {
        let mut watchdog = Watchdog::new();
        let mut leave_by = None;
        let mut events = Vec::new();
        loop {
            let actions = self.advisor.handle(events.drain(..), now());
            for action in actions {
                events.extend(self.carry_out(action));
            }
            self.show();
            watchdog.feed();
            if leave_by.is_some_and(|deadline| self.advisor.has_let_go() || Instant::now() >= deadline) {
                return;
            }
            tokio::select! {
                () = self.crew.stop.cancelled(), if leave_by.is_none() => {
                    leave_by = Some(Instant::now() + HAND_BACK_PATIENCE);
                    events.push(Event::Stop);
                }
                Some(event) = self.controller.recv() => events.push(self.note(event)),
                Some(event) = self.events.recv() => events.push(event),
                Some(request) = self.desk.requests.recv() => self.operate(request),
                Some(message) = self.desk.jobs.recv() => match jobs::updated(self.advisor.topic_job(), &message.payload, &self.crew.site.shop) {
                    Ok(job) => events.push(Event::Job(job)),
                    Err(why) => tracing::warn!("the message on {} is refused: {why}", message.topic),
                },
                () = sleep(TICK) => {}
            }
            // One decision for all that has queued up, so that a slow one never builds a backlog.
            for _ in 0..self.controller.len() {
                events.extend(self.controller.try_recv().ok().map(|event| self.note(event)));
            }
            events.extend((0..self.events.len()).filter_map(|_| self.events.try_recv().ok()));
        }
    }

    fn note(&self, event: ControllerEvent) -> Event {
        let set_link = |link: LinkState| {
            self.crew.outlets.change_status(|status| {
                match &link.detail {
                    _ if status.controller.as_ref() == Some(&link) => {}
                    Some(reason) => tracing::warn!("the controller's link is down: {reason}"),
                    None => tracing::info!("the controller's link is up"),
                }
                status.controller = Some(link);
            });
        };
        match event {
            ControllerEvent::Up => Event::ControllerUp,
            ControllerEvent::Reading(reading) => {
                set_link(LinkState { up: true, detail: None });
                Event::Reading(reading)
            }
            ControllerEvent::Down { reason } => {
                set_link(LinkState { up: false, detail: Some(reason.clone()) });
                Event::ControllerDown { reason }
            }
            ControllerEvent::Written { id, result } => {
                if let Err(reason) = &result {
                    tracing::warn!(id, "the write failed: {reason}");
                    self.crew.outlets.counters.send_modify(|counters| counters.failed_writes += 1);
                }
                Event::Written { id, result }
            }
        }
    }

    fn operate(&mut self, (action, answer): OperatorRequest) {
        // The page has already told the operator that it failed.
        if answer.is_closed() {
            return;
        }
        tracing::info!("the operator asks: {action:?}");
        let outcome =
            self.advisor.operate(action, now()).map(|action| drop(action.and_then(|action| self.carry_out(action))));
        // The page may have gone meanwhile.
        let _ = answer.send(outcome);
    }

    /// An event that the core must hear in return, if any.
    fn carry_out(&self, action: Action) -> Option<Event> {
        match action {
            Action::Write { id, output, value, reason } => {
                match output {
                    Output::Heartbeat => tracing::debug!(id, "write {} = {value}: {reason}", output.key()),
                    _ => tracing::info!(id, "write {} = {value}: {reason}", output.key()),
                }
                let refused = self.writes.try_send(Write { id, output, value }).err();
                return refused.map(|_| Event::Written { id, result: Err("the link is not taking writes".into()) });
            }
            Action::Alert { alert, snippet } => self.announce(alert, snippet),
            Action::Record(cut) => self.keep(Keepsake::Cut(cut)),
        }
        None
    }

    fn announce(&self, alert: Alert, snippet: Option<Snippet>) {
        match alert.state {
            AlertState::Raised => tracing::warn!("alert {}: {}", alert.kind.name(), alert.message),
            AlertState::Cleared => tracing::info!("alert {} cleared", alert.kind.name()),
        }
        if (alert.kind, alert.state) == (AlertKind::Chatter, AlertState::Raised) {
            self.crew.outlets.counters.send_modify(|counters| counters.chatter_events += 1);
        }
        if let Some(snippet) = snippet {
            self.keep(Keepsake::Event(store::Event { alert: alert.clone(), snippet }));
        }
        self.crew.outlets.standing_alerts.send_replace(self.advisor.standing_alerts());
        if self.crew.outlets.alerts.try_send(alert).is_err() {
            tracing::error!("an alert could not be queued for the broker");
        }
    }

    fn keep(&self, keepsake: Keepsake) {
        if self.keepsakes.try_send(keepsake).is_err() {
            tracing::warn!("the store is not keeping up, so a measurement is dropped");
        }
    }

    fn show(&mut self) {
        let outlets = &self.crew.outlets;
        let advice = self.advisor.advice();
        outlets
            .advice
            .send_if_modified(|shown| self.pace.is_due(shown, advice).then(|| shown.clone_from(advice)).is_some());
        replace_if_changed(&outlets.operator_job, self.advisor.operator_job().clone());
        let speed_changes = self.advisor.speed_changes();
        outlets.counters.send_if_modified(|counters| {
            std::mem::replace(&mut counters.speed_changes, speed_changes) != speed_changes
        });
        replace_if_changed(&self.context, self.advisor.spindle_context(now().steady_s));
    }
}
