//! The running daemon: the page, the publisher and the present shift.

use std::sync::Arc;

use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::clock::now;
use super::deciding::Desk;
use super::live::{LinkState, Live, Status};
use super::page::{self, Listener};
use super::publisher::fresh::no_advice;
use super::publisher::{Publisher, Wires};
use super::shift::{Handover, Outlets, Shift};
use crate::advise::{Advisor, AlertKind, Event};
use crate::config::Site;
use crate::error::{Error, Result};
use crate::store::Store;

const ALERT_QUEUE: usize = 1024;
const SENSOR_QUEUE: usize = 256;
const REQUEST_QUEUE: usize = 32;

struct Page {
    url: String,
    stop: CancellationToken,
    task: JoinHandle<Listener>,
}

impl Page {
    fn serve(listener: Listener, live: &Live) -> Self {
        let stop = CancellationToken::new();
        Self { url: listener.url(), task: tokio::spawn(page::serve(listener, live.clone(), stop.clone())), stop }
    }

    async fn stop(self) -> Result<Listener> {
        self.stop.cancel();
        self.task.await.map_err(|_| own_fault())
    }
}

/// A site that has passed every test that can be made while the old one runs.
pub struct Successor {
    site: Site,
    store: Store,
    listener: Option<Listener>,
}

pub struct Daemon {
    live: Live,
    page: Page,
    publisher: Publisher,
    shift: Shift,
}

fn own_fault() -> Error {
    Error::new("the daemon stopped on a fault of its own, which the log above shows. Please report it")
}

impl Daemon {
    pub async fn start(site: Site) -> Result<Self> {
        let store = Store::open(&site)?;
        let listener = Listener::bind(&site.web).await?;
        let (alerts, for_broker) = mpsc::channel(ALERT_QUEUE);
        let (operator, requests) = mpsc::channel(REQUEST_QUEUE);
        let ((jobs, heard_jobs), (sensors, sensor_messages)) =
            (mpsc::channel(REQUEST_QUEUE), mpsc::channel(SENSOR_QUEUE));
        let outlets = Arc::new(Outlets {
            advice: watch::Sender::new(no_advice(
                &site.shop.machine.name,
                site.control.mode,
                "The daemon is starting.",
            )),
            status: watch::Sender::default(),
            counters: watch::Sender::default(),
            standing_alerts: watch::Sender::default(),
            operator_job: watch::Sender::default(),
            knowledge: watch::Sender::default(),
            spectrum: watch::Sender::default(),
            alerts,
        });
        outlets.change_status(|status| renew_status(status, &site));
        let live = Live {
            site: Arc::new(site),
            advice: outlets.advice.subscribe(),
            status: outlets.status.subscribe(),
            counters: outlets.counters.subscribe(),
            standing_alerts: outlets.standing_alerts.subscribe(),
            operator_job: outlets.operator_job.subscribe(),
            knowledge: outlets.knowledge.subscribe(),
            spectrum: outlets.spectrum.subscribe(),
            store: Some(store.clone()),
            operator,
        };
        let (link, broker_link) = watch::channel(LinkState::default());
        tokio::spawn(show_broker_link(broker_link, outlets.clone()));
        let publisher =
            Publisher::start(live.clone(), Wires { alerts: for_broker, link, sensor_messages: sensors, jobs });
        let advisor = Advisor::new(live.site.settings(), now());
        let handover = Handover { advisor, desk: Desk { requests, jobs: heard_jobs }, sensor_messages };
        let shift = Shift::start(live.site.clone(), store, outlets, handover)?;
        Ok(Self { page: Page::serve(listener, &live), live, publisher, shift })
    }

    pub fn live(&self) -> &Live {
        &self.live
    }

    pub fn page_url(&self) -> &str {
        &self.page.url
    }

    /// Ends only when a part of the daemon has failed.
    pub async fn failed(&self) -> Error {
        self.shift.crew.stop.cancelled().await;
        own_fault()
    }

    /// Reads the site's file again. If it or a tap is broken, raises an alert and gives `None`.
    pub async fn read_successor(&self) -> Option<Successor> {
        let file = self.live.site.file.clone();
        let read = async {
            let loading = move || Site::load(&file).and_then(|site| crate::training::taps(&site).map(|_| site));
            let site = tokio::task::spawn_blocking(loading).await.map_err(Error::new)??;
            let moved = site.web.listen != self.live.site.web.listen;
            let listener = if moved { Some(Listener::bind(&site.web).await?) } else { None };
            Ok(Successor { store: Store::open(&site)?, site, listener })
        };
        let read: Result<Successor> = read.await;
        let message = read
            .as_ref()
            .err()
            .map(|error| format!("The site was not reloaded, and the one before it runs on. {error}"));
        let _ = self.shift.crew.events.send(Event::Condition { kind: AlertKind::ReloadFailed, message }).await;
        read.ok()
    }

    pub async fn reload(mut self, Successor { site, store, listener }: Successor) -> Result<Self> {
        let outlets = self.shift.crew.outlets.clone();
        let handover = self.shift.hand_back().await;
        self.shift.finish().await;
        let mut handover = handover.ok_or_else(own_fault)?;
        handover.advisor = handover.advisor.restarted(site.settings(), now());
        if site.shop != self.live.site.shop {
            outlets.knowledge.send_replace(None);
        }
        outlets.change_status(|status| renew_status(status, &site));
        let live = Live { site: Arc::new(site), store: Some(store.clone()), ..self.live };
        self.publisher.reload(live.clone());
        let shift = Shift::start(live.site.clone(), store, outlets, handover)?;
        let old_listener = self.page.stop().await?;
        Ok(Self { page: Page::serve(listener.unwrap_or(old_listener), &live), live, publisher: self.publisher, shift })
    }

    /// Hands the controller back and says goodbye, within 2 s.
    pub async fn stop(mut self) {
        self.shift.hand_back().await;
        let site = &self.live.site;
        let last_advice = no_advice(&site.shop.machine.name, site.control.mode, "The daemon has stopped.");
        self.shift.crew.outlets.advice.send_replace(last_advice);
        self.page.stop.cancel();
        tokio::join!(self.shift.finish(), self.publisher.stop());
    }
}

fn renew_status(status: &mut Status, site: &Site) {
    *status = Status {
        online: true,
        machine: site.shop.machine.name.clone(),
        version: env!("CARGO_PKG_VERSION"),
        mode: site.control.mode,
        controller: site.controller.as_ref().map(|_| LinkState::default()),
        mqtt: site.mqtt.as_ref().map(|_| status.mqtt.take().unwrap_or_default()),
        sensors: site.sensors.iter().map(|sensor| (sensor.name.clone(), Default::default())).collect(),
        ..Status::default()
    };
}

async fn show_broker_link(mut link: watch::Receiver<LinkState>, outlets: Arc<Outlets>) {
    while link.changed().await.is_ok() {
        let state = link.borrow_and_update().clone();
        outlets.change_status(|status| status.mqtt = status.mqtt.as_ref().map(|_| state));
    }
}
