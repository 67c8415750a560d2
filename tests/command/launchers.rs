//! `--launcher`, and programs that meet the wrong one.

use crate::support::{Folder, HELLO};

/// Stands in for Slurm: it takes `-n`, which is 3 by default, and tells each rank its number as Slurm does.
const SRUN: &str = r#"test "$1" = --job-name="a b"; shift
count=3; if [ "$1" = -n ]; then count=$2; shift 2; fi
for word; do [ "$word" != : ] || exit 9; done
exec mpirun -n $count sh -c 'SLURM_PROCID=$OMPI_COMM_WORLD_RANK exec "$@"' sh "$@""#;

#[test]
fn a_launcher_takes_options_and_may_choose_the_count() {
    let folder = Folder::with(&[("a.hpf", HELLO), ("hosts", "localhost slots=2\n"), ("tasks", "a 1\nquiet 2\n")]);
    folder.write("quiet.hpf", "if (number_of_processors() /= 2) error stop\nend\n");
    folder.script("srun", SRUN);
    folder.shell("hpfc run a.hpf --launcher 'mpirun --hostfile hosts'").prints("on 2\n");
    let srun = r#"--launcher './srun --job-name="a b"'"#;
    folder.shell(&format!("hpfc run a.hpf {srun}; hpfc run -n 4 a.hpf {srun}")).prints("on 3\non 4\n");
    folder.shell(&format!("hpfc run --tasks tasks {srun}")).prints("on 1\n");
    folder.hpfc("run a.hpf --launcher nonesuch").says(3, "cannot start nonesuch");
    folder.hpfc("run a.hpf --launcher srun --backend threads").says(2, "needs the MPI back end");
    // What MPICH's launcher tells a program of Open MPI.
    folder.shell("hpfc build a.hpf; PMI_SIZE=4 ./a").says(2, "the launcher of another MPI");
}
