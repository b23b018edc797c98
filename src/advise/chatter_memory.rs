//! The speeds that just chattered, so that none is suggested again before the model has learned of it.

use std::collections::VecDeque;

use super::observation::{Cutting, distance_mm, same_setup, within};

/// Speeds this close are one speed.
const SAME_SPEED_SHARE: f64 = 0.012;
/// For this long a speed is shunned anywhere, and for a shift near the place.
const ANYWHERE_S: f64 = 300.0;
const NEARBY_S: f64 = 8.0 * 3600.0;
const NEARBY_MM: f64 = 100.0;
/// A cut lighter than this share of the one that chattered is another cut.
const LIGHTER_SHARE: f64 = 0.8;
/// Chatter within this share of an entry's reach, in speed and in place, renews that entry.
const RENEWED_SHARE: f64 = 0.25;
const CAPACITY: usize = 256;

#[derive(Debug, Clone)]
pub struct Chattered {
    pub cutting: Cutting,
    pub chatter_hz: Option<f64>,
    time_s: f64,
}

impl Chattered {
    pub fn at_speed(&self, rpm: f64) -> bool {
        within(self.cutting.situation.rpm, rpm, SAME_SPEED_SHARE)
    }

    fn stands_for(&self, cutting: &Cutting) -> bool {
        let (then, now) = (&self.cutting.situation, &cutting.situation);
        distance_mm(then.position_mm, now.position_mm) <= RENEWED_SHARE * NEARBY_MM
            && within(then.rpm, now.rpm, RENEWED_SHARE * SAME_SPEED_SHARE)
            && self.cutting.same_engagement(cutting)
    }

    fn concerns(&self, cutting: &Cutting, now_s: f64) -> bool {
        let (then, now) = (&self.cutting.situation, &cutting.situation);
        let lighter = cutting
            .depth_mm()
            .zip(self.cutting.depth_mm())
            .is_some_and(|(now_mm, then_mm)| now_mm < LIGHTER_SHARE * then_mm);
        let kept_s = if distance_mm(then.position_mm, now.position_mm) <= NEARBY_MM { NEARBY_S } else { ANYWHERE_S };
        now_s - self.time_s < kept_s && !lighter && same_setup(then, now, 1.0 - LIGHTER_SHARE)
    }
}

#[derive(Default)]
pub struct ChatterMemory {
    /// The newest first.
    entries: VecDeque<Chattered>,
}

impl ChatterMemory {
    /// A renewed entry keeps its first cut, or small steps would carry it away from what chattered.
    pub fn remember(&mut self, cutting: &Cutting, chatter_hz: Option<f64>, now_s: f64) {
        let known = self.entries.iter().position(|entry| entry.stands_for(cutting));
        let cutting = known.and_then(|at| self.entries.remove(at)).map_or_else(|| cutting.clone(), |it| it.cutting);
        self.entries.push_front(Chattered { cutting, chatter_hz, time_s: now_s });
        self.entries.truncate(CAPACITY);
    }

    /// The operator says that this cut was fine.
    pub fn pardon(&mut self, cutting: &Cutting, now_s: f64) {
        self.entries.retain(|entry| !(entry.concerns(cutting, now_s) && entry.at_speed(cutting.situation.rpm)));
    }

    /// What chattered in cuts like this one, the newest first.
    pub fn of(&self, cutting: &Cutting, now_s: f64) -> Vec<&Chattered> {
        self.entries.iter().filter(|entry| entry.concerns(cutting, now_s)).collect()
    }
}
