! Constants that were chosen by measurement. Each trades one cost against another, so a change to
! it changes the speed, and perhaps the last bits of x, but not what a solve promises.
!
! `ns` are nanoseconds of the cost model, which counts operations and never reads a clock.
module lsmr_tuning
  use lsmr_kinds, only: dp, i4, i8
  implicit none
  public
  private :: dp, i4, i8

  ! ---- Threads

  ! In entries of A. A smaller part takes about as long as handing it to a thread that is awake.
  ! A streaming pass does less with each entry than a sweep, so it needs this many times more.
  integer(i8), parameter :: least_part_entries = 10000, streaming_part_ratio = 16
  ! In entries of a vector. Below two pieces of this length, a thread costs more than it saves.
  integer(i8), parameter :: least_piece_length = 4096
  ! A sleeping thread can take milliseconds to wake. Sweeps of fewer entries than this go on
  ! without it for the first seconds below, in case the solve is short.
  integer(i8), parameter :: work_to_wake_threads = 200000
  real(dp), parameter :: wake_threads_after = 0.002_dp
  real(dp), parameter :: review_team_after = 0.008_dp   ! seconds, so that a team follows the load
  ! In seconds. The thread throttle remembers at most this gain over one thread, and at this loss
  ! it goes down to one thread, for a time that doubles from the shortest to the longest.
  real(dp), parameter :: most_team_gain = 0.02_dp, most_team_loss = 0.008_dp
  real(dp), parameter :: shortest_backoff = 0.02_dp, longest_backoff = 0.5_dp
  ! Threads share one panel of a factor from this many operations in its update or its elimination,
  ! and in a triangular solve from this many entries below its triangle.
  real(dp), parameter :: threaded_update_work = 2.0e4_dp, threaded_elimination_work = 1.0e5_dp
  integer(i8), parameter :: threaded_solve_entries = 20000
  ! Operations between two readings of the clock: their cost, against overshooting a deadline.
  real(dp), parameter :: work_between_clock_reads = 1.0e5_dp

  ! ---- Layouts

  ! In entries. A smaller matrix is swept so quickly that laying it out would not repay the work.
  integer(i8), parameter :: least_layout_entries = 1000
  ! The lines of the first-level cache, and the lines of v that a core can count on in its last
  ! cache, beside as many of w.
  integer, parameter :: near_cache_lines = 512, far_cache_lines = 65536
  ! Up to this many values in a part, a sweep gains nothing from prefetching them.
  integer, parameter :: cached_part_values = 600000
  ! Gram-Schmidt reads a block of the basis twice. One of this many entries stays in the cache.
  integer(i8), parameter :: cached_basis_entries = 65536
  ! From this many misses of the last cache per entry, transposing A is repaid in a few iterations.
  real(dp), parameter :: transposing_miss_rate = 0.3_dp
  ! What interleaving v and w must save, in cache misses: per entry of A, and per column and part.
  real(dp), parameter :: interleaving_entry_cost = 0.1_dp, interleaving_column_cost = 1.5_dp
  ! A dense matrix stored by columns is swept by panels of rows if it has at most this many columns.
  integer(i8), parameter :: most_columns_by_panels = 256
  ! A column is stored dense if this fraction of this many sampled rows have it. The copy that
  ! this takes is repaid only if such columns hold one in so many of all the entries.
  real(dp), parameter :: dense_column_density = 0.75_dp, dense_columns_one_in = 5
  integer, parameter :: dense_column_samples = 200
  ! A window of rows is searched for stencils and groups only if a sample of this many shows some.
  integer, parameter :: structure_samples = 12
  integer(i8), parameter :: least_stencil_rows = 8   ! vector loops, against the set-up of a run
  ! Zeros may make the blocks of a group this many times larger than its entries.
  real(dp), parameter :: most_group_padding = 1.6_dp
  ! What a sweep costs, in units of one entry of a loose row. A group must cost less per entry than
  ! the first figure, or than the second where loose rows would need a byte or less for a value.
  real(dp), parameter :: group_cost_limit = 0.85_dp, group_cost_limit_bytes = 0.55_dp
  ! Each of a group's blocks costs the first, and the second for each row: if narrow, and if wide.
  real(dp), parameter :: narrow_block_cost(2) = (/ 0.6_dp, 0.3_dp /)
  real(dp), parameter :: wide_block_cost(2) = (/ 0.9_dp, 0.35_dp /), wide_row_cost = 1.5_dp
  ! Lone rows overlap their neighbours' blocks in part, and so each block waits for a sum in w.
  real(dp), parameter :: lone_block_cost = 1.15_dp
  ! In entries. Shorter runs let threads share the work more evenly.
  integer(i8), parameter :: most_run_work = 2048

  ! ---- The normal matrix, the ordering and the supernodes

  ! A row of length l puts l^2 entries into A^H A. It is left out if l exceeds this length and
  ! these multiples of sqrt(n) and of the mean length. Each such row costs a few iterations.
  real(dp), parameter :: dense_row_length = 1000, dense_row_per_root = 3, dense_row_per_mean = 10
  ! Once one has to go, so do those above this multiple of the cube root of the entries, if they
  ! are this few: factoring the dense block of each would cost more.
  real(dp), parameter :: dense_row_per_cube_root = 10
  integer, parameter :: few_dense_rows = 64
  ! The breadth-first search goes around a vertex that neighbours one in so many vertices, and
  ! more than this number. Such a hub would bring everything close together.
  integer(i4), parameter :: search_hub_one_in = 4, search_hub_degree = 50
  ! Minimum degree orders a vertex last if its degree exceeds the first plus the second times
  ! sqrt(n). It would be scanned at almost every step.
  integer, parameter :: ordering_hub_degree = 16, ordering_hub_per_root = 10
  ! A vertex is eliminated before minimum degree if each neighbour has this many times its degree,
  ! and that is at most the second plus the third times the mean. More fill is left to the search.
  integer, parameter :: early_degree_ratio = 2, early_degree = 16, early_degree_per_mean = 2
  ! In minimum degree, visiting a vertex takes as long as scanning this many entries of its list.
  integer(i8), parameter :: vertex_visit_cost = 6
  ! Once a pivot neighbours this fraction of what is left, all of that is as good as dense.
  real, parameter :: dense_remainder_fraction = 0.8
  ! The fraction of zeros in a supernode may be the second plus the third over its width, up to
  ! the first. Zeros cost operations, but narrow supernodes are slow.
  real(dp), parameter :: most_supernode_zeros = 0.35_dp, wide_supernode_zeros = 0.02_dp
  real(dp), parameter :: narrow_supernode_zeros = 2
  ! A subtree has at most one in so many of a part's entries: more even parts, against a larger
  ! top for all to share. In that count a supernode has this many entries beyond its own.
  integer, parameter :: subtrees_per_part = 8, supernode_overhead = 20

  ! ---- Multigrid

  ! A Laplacian may have this many hubs. A row may outweigh its diagonal by this fraction, and the
  ! positive entries beside the diagonal may be this fraction of it, on average.
  integer, parameter :: most_laplacian_hubs = 64
  real(dp), parameter :: most_dominance_deficit = 0.02_dp, most_positive_entries = 0.05_dp
  ! A diagonal that outweighs the rest of its row this many times needs only the smoother.
  real(dp), parameter :: smoother_only_dominance = 5
  ! A free neighbour will do if the link to it has this fraction of the strongest one's strength.
  real(dp), parameter :: free_link_fraction = 0.45_dp
  ! Two pairs stay apart if their link is weaker than this, and than this fraction of the links of
  ! a regular graph of the same degree.
  real(dp), parameter :: weakest_link = 0.24_dp, weakest_link_fraction = 0.95_dp
  ! Aggregates merge again while they keep this fraction of the entries and are this many: cheaper
  ! cycles, against more of them. Coarsening has stalled if it keeps this fraction of the vertices.
  real, parameter :: most_coarse_entries = 0.7, stalled_coarsening = 0.8
  integer(i4), parameter :: least_vertices_to_merge = 100
  ! A level with this many vertices besides its hubs is inverted.
  integer(i4), parameter :: coarsest_level_size = 40
  ! Aggregates overstate the energy of a smooth error, so coarse-grid corrections are scaled up: by
  ! the first where the next level is visited once, and by the second where twice.
  real(dp), parameter :: single_visit_weight = 1.5_dp, double_visit_weight = 1.7_dp
  ! All visits to level l may cost the first times the second^(l - 1) times the finest level.
  real(dp), parameter :: visits_budget = 0.7_dp, visits_budget_decay = 0.85_dp
  ! The parts of a level must have this many entries, and at most this fraction between them.
  integer(i4), parameter :: least_level_part = 8000
  real(dp), parameter :: most_entries_across = 0.05_dp

  ! ---- The size of a factor
end module lsmr_tuning
