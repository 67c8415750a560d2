//! A pipeline is as slow as its slowest stage, and a farm divides the time of its worker. So for any time there is a
//! cheapest configuration that meets it, and the best is that of the least time that the processors can afford.

/// The seconds for an item, by the number of processors.
type Timings = [(u32, f64)];

/// Processors that gain less than this are left idle, as trials are no more exact.
const TOLERANCE: f64 = 1.03;

#[derive(Debug)]
enum Stage {
    /// With the seconds that it took on each number of processors, fewest first.
    Task {
        label: String,
        times: Vec<(u32, f64)>,
        is_free: bool,
    },
    Farm {
        label: String,
        worker: Pipeline,
    },
}

#[derive(Debug)]
pub struct Pipeline {
    /// The slaves of a master are one more stage, as they work while it does.
    stages: Vec<Stage>,
    brokers: u32,
}

/// Processors, and the lines that give them out.
type Allotment = (u32, String);

impl Pipeline {
    /// Reads the report of a trial.
    pub fn read(report: &str) -> Option<Pipeline> {
        Pipeline::read_stages(&mut report.lines()).filter(|pipeline| !pipeline.stages.is_empty())
    }

    fn read_stages(lines: &mut std::str::Lines) -> Option<Pipeline> {
        let mut pipeline = Pipeline { stages: Vec::new(), brokers: 0 };
        let (mut follows_farm, mut follows_master) = (false, false);
        while let Some(line) = lines.next().filter(|&line| line != "end") {
            let stage = match line.split(' ').collect::<Vec<_>>()[..] {
                [word, label, seconds, processors, freedom] => {
                    (follows_farm, follows_master) = (false, word == "master");
                    let times = vec![(processors.parse().ok()?, seconds.parse().ok()?)];
                    Stage::Task { label: label.into(), times, is_free: freedom == "free" }
                }
                ["farm", label] => {
                    pipeline.brokers += u32::from(follows_farm);
                    (follows_farm, follows_master) = (!follows_master, false);
                    Stage::Farm { label: label.into(), worker: Pipeline::read_stages(lines)? }
                }
                _ => return None,
            };
            pipeline.stages.push(stage);
        }
        Some(pipeline)
    }

    fn tasks(&self) -> Vec<(&str, &Timings, bool)> {
        let mut tasks = Vec::new();
        for stage in &self.stages {
            match stage {
                Stage::Task { label, times, is_free } => tasks.push((&**label, &**times, *is_free)),
                Stage::Farm { worker, .. } => tasks.extend(worker.tasks()),
            }
        }
        tasks
    }

    /// Those that map data, and whose processors the source leaves open.
    pub fn free_tasks(&self) -> Vec<String> {
        self.tasks().into_iter().filter(|task| task.2).map(|task| task.0.into()).collect()
    }

    /// Adds the time of one task in another trial.
    pub fn learn(&mut self, task: &str, trial: &Pipeline) {
        for (stage, tried) in self.stages.iter_mut().zip(&trial.stages) {
            match (stage, tried) {
                (Stage::Task { label, times, .. }, Stage::Task { times: new, .. }) if label == task => {
                    times.extend(new)
                }
                (Stage::Farm { worker, .. }, Stage::Farm { worker: tried, .. }) => worker.learn(task, tried),
                (Stage::Task { .. } | Stage::Farm { .. }, _) => {}
            }
        }
    }

    pub fn least_processors(&self) -> u32 {
        self.cheapest(f64::INFINITY, u32::MAX).map_or(u32::MAX, |(processors, _)| processors)
    }

    /// The fewest processors, and at most `available`, with which no stage takes longer than `seconds`.
    fn cheapest(&self, seconds: f64, available: u32) -> Option<Allotment> {
        let (mut used, mut lines) = (self.brokers, String::new());
        for stage in &self.stages {
            let (processors, own) = stage.cheapest(seconds, available.checked_sub(used)?)?;
            used += processors;
            lines += &own;
        }
        Some((used, lines))
    }

    pub fn best_configuration(&self, available: u32) -> String {
        let (mut missed, mut met) = (0.0, self.tasks().iter().map(|task| task.1[0].1).fold(0.0, f64::max));
        for _ in 0..40 {
            let middle = (missed + met) / 2.0;
            *(if self.cheapest(middle, available).is_some() { &mut met } else { &mut missed }) = middle;
        }
        self.cheapest(met * TOLERANCE, available).map_or(String::new(), |(_, lines)| lines)
    }
}

impl Stage {
    fn cheapest(&self, seconds: f64, available: u32) -> Option<Allotment> {
        match self {
            Stage::Task { label, times, .. } => {
                let &(count, _) = times.iter().find(|&&(count, time)| count <= available && time <= seconds)?;
                Some((count, format!("{label} processors({count})\n")))
            }
            Stage::Farm { label, worker } => {
                let (mut best, mut available, mut workers) = (None, available, 1);
                let least = worker.least_processors();
                while workers <= available / least {
                    if let Some((each, lines)) = worker.cheapest(seconds * f64::from(workers), available / workers) {
                        available = each * workers - 1;
                        best = Some((each * workers, format!("{label} workers({workers})\n{lines}")));
                    }
                    workers += 1;
                }
                best
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_source(seconds: f64, processors: u32) -> Pipeline {
        let rest = "farm f\ntask work 12 1 fixed\nend\nfarm g\ntask light 1 1 fixed\nend\ntask sink 1 1 fixed\n";
        Pipeline::read(&format!("task source {seconds} {processors} free\n{rest}")).unwrap()
    }

    #[test]
    fn processors_go_to_the_slowest_stage() {
        let mut pipeline = with_source(4.0, 1);
        assert_eq!((pipeline.least_processors(), pipeline.free_tasks()), (5, vec!["source".into()]));
        pipeline.learn("source", &with_source(2.0, 2));
        pipeline.learn("source", &with_source(2.5, 3));
        let counts = |available| pipeline.best_configuration(available).matches(char::is_numeric).collect::<String>();
        assert_eq!(counts(5), "111111");
        assert_eq!(counts(8), "131111", "a fourth worker would wait for the source");
        assert_eq!(counts(9), "241111");
        assert_eq!(counts(50), "261111", "nothing makes the source faster");
    }

    #[test]
    fn slaves_need_no_broker() {
        let report = "master m 1 2 fixed\nfarm s\ntask a 6 1 fixed\nend\nfarm f\ntask b 1 1 fixed\nend\n";
        let lines = "m processors(2)\ns workers(3)\na processors(1)\nf workers(1)\nb processors(1)\n";
        assert_eq!(Pipeline::read(report).unwrap().best_configuration(6), lines);
    }
}
