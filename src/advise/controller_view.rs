//! The controller's latest reading, and whether it can be believed.

use super::feed_direction::FeedDirection;
use super::observation::{Jobs, Observation};
use super::rules::STALE_S;
use super::{Reading, Settings, Signal};

/// A link gets this long after a start to come up before that is worth an alert.
const START_PATIENCE_S: f64 = 2.0;

pub struct ControllerView {
    /// The reading, or why there is none.
    latest: Result<Reading, String>,
    latest_s: f64,
    link_is_up: bool,
    started_s: f64,
    direction: FeedDirection,
}

impl ControllerView {
    pub fn new(now_s: f64) -> Self {
        Self {
            latest: Err("it has not answered yet".into()),
            latest_s: now_s,
            link_is_up: false,
            started_s: now_s,
            direction: FeedDirection::default(),
        }
    }

    pub fn reach(&mut self) {
        self.link_is_up = true;
    }

    pub fn read(&mut self, reading: Reading, now_s: f64) {
        match reading.get(Signal::XMm).zip(reading.get(Signal::YMm)) {
            Some((x_mm, y_mm)) => self.direction.update([x_mm, y_mm], now_s),
            None => self.direction.forget(),
        }
        (self.latest, self.latest_s, self.link_is_up) = (Ok(reading), now_s, true);
    }

    pub fn lose(&mut self, reason: String) {
        (self.latest, self.link_is_up) = (Err(reason), false);
        self.direction.forget();
    }

    /// Whether a write could reach the controller.
    pub fn link_is_up(&self) -> bool {
        self.link_is_up
    }

    pub fn has_had_time(&self, now_s: f64) -> bool {
        now_s - self.started_s >= START_PATIENCE_S
    }

    pub fn observe(&self, jobs: &Jobs, settings: &Settings, now_s: f64) -> Result<Observation, String> {
        let reading = self.latest.as_ref().map_err(String::clone)?;
        if now_s - self.latest_s > STALE_S {
            return Err("its values have stopped coming".into());
        }
        Observation::of(reading, self.direction.angle_deg(now_s), jobs, settings)
    }
}
