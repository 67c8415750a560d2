//! The stages of a coordination program, as its main program describes them.

pub struct Task {
    /// By which the main program knows the task's subroutine.
    pub code: i64,
    /// Whether it maps any data, so that more processors can help it.
    pub is_parallel: bool,
    pub is_master: bool,
}

pub struct Farm {
    pub is_round_robin: bool,
    pub is_ordered: bool,
    pub is_adaptive: bool,
}

pub enum Role {
    Task(Task),
    Farm(Farm),
}

pub struct Part {
    pub label: String,
    pub role: Role,
    /// The processors of a task or the workers of a farm, if the user has said.
    pub count: Option<usize>,
    /// For each variable that a task takes, its place in the stream. The farm of a master has this for the results.
    pub order: Vec<usize>,
    /// The pipeline of a farm's worker, or the one farm of a master.
    pub inner: Vec<usize>,
}

/// Parts name each other by their places.
#[derive(Default)]
pub struct Plan {
    pub parts: Vec<Part>,
    pub pipeline: Vec<usize>,
    /// The masters and farms that are being described.
    open: Vec<usize>,
}

impl Part {
    pub fn farm(&self) -> Option<&Farm> {
        match &self.role {
            Role::Farm(farm) => Some(farm),
            Role::Task(_) => None,
        }
    }
}

impl Plan {
    pub fn add(&mut self, part: Part) {
        let place = self.parts.len();
        self.open.last().map_or(&mut self.pipeline, |&outer| &mut self.parts[outer].inner).push(place);
        if !matches!(part.role, Role::Task(Task { is_master: false, .. })) {
            self.open.push(place);
        }
        self.parts.push(part);
    }

    /// Closes a farm, and its master if it has one.
    pub fn end_farm(&mut self) {
        self.open.pop();
        self.open.pop_if(|outer| self.parts[*outer].farm().is_none());
    }

    /// The processors that a pipeline starts on, with these counts for the parts.
    pub fn processors(&self, pipeline: &[usize], counts: &[usize]) -> usize {
        let of_part = |&place: &usize| {
            let inner = self.processors(&self.parts[place].inner, counts);
            match &self.parts[place].role {
                Role::Task(_) => inner.saturating_add(counts[place]),
                Role::Farm(farm) if farm.is_adaptive => inner,
                Role::Farm(_) => inner.saturating_mul(counts[place]),
            }
        };
        pipeline.iter().map(of_part).fold(self.brokers(pipeline), usize::saturating_add)
    }

    /// One stands between any two farms.
    pub fn brokers(&self, pipeline: &[usize]) -> usize {
        pipeline.windows(2).filter(|pair| pair.iter().all(|&place| self.parts[place].farm().is_some())).count()
    }
}
