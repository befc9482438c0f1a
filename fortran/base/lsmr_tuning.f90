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

  ! In entries of A. A smaller part takes about as long as handing it to a thread that is awake. A
  ! streaming pass does less with each entry than a sweep, so its parts are larger by the ratio.
  integer(i8), parameter :: least_part_entries = 10000, streaming_part_ratio = 16
  ! In entries of a vector. Below two pieces of this length, a thread costs more than it saves.
  integer(i8), parameter :: least_piece_length = 4096
  ! A sleeping thread can take milliseconds to wake. In case the solve is short, sweeps of fewer
  ! entries than this go on without it for wake_threads_after seconds.
  integer(i8), parameter :: work_to_wake_threads = 200000
  real(dp), parameter :: wake_threads_after = 0.002_dp
  real(dp), parameter :: review_team_after = 0.008_dp   ! seconds, so that a team follows the load
  ! In seconds. The thread throttle remembers at most most_team_gain over one thread. After losing
  ! most_team_loss it uses one thread for a back-off time, which doubles with each new loss.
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
  ! In lines: the first-level cache, and what a core has in its last cache for v (and for w).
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
  ! A column is stored dense if this fraction of the sampled rows have it. The copy that this takes
  ! is repaid only if such columns hold at least 1 / dense_columns_one_in of all the entries.
  real(dp), parameter :: dense_column_density = 0.75_dp, dense_columns_one_in = 5
  integer, parameter :: dense_column_samples = 200
  ! A window of rows is searched for stencils and groups only if a sample of this many shows some.
  integer, parameter :: structure_samples = 12
  integer(i8), parameter :: least_stencil_rows = 8   ! fewer do not repay the set-up of a run
  ! Zeros may make the blocks of a group this many times larger than its entries.
  real(dp), parameter :: most_group_padding = 1.6_dp
  ! The costs of a sweep, in units of one entry of a loose row. Rows form a group only below this
  ! cost per entry. The limit is lower where a loose row needs at most a byte for each value.
  real(dp), parameter :: group_cost_limit = 0.85_dp, group_cost_limit_bytes = 0.55_dp
  ! A block of one column (narrow) or of several (wide) costs cost(1) + cost(2) * rows.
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
  ! Once one row is left out, so are a few more if they are longer than this multiple of the cube
  ! root of the entries: factoring the dense block of each would cost more than its iterations.
  real(dp), parameter :: dense_row_per_cube_root = 10
  integer, parameter :: few_dense_rows = 64
  ! The breadth-first search avoids a vertex whose degree exceeds both n / search_hub_one_in and
  ! search_hub_degree. Such a hub would bring all vertices close together.
  integer(i4), parameter :: search_hub_one_in = 4, search_hub_degree = 50
  ! A vertex of a degree above ordering_hub_degree + ordering_hub_per_root sqrt(n) is ordered last.
  ! Minimum degree would scan it at almost every step.
  integer, parameter :: ordering_hub_degree = 16, ordering_hub_per_root = 10
  ! A vertex is eliminated before minimum degree if each neighbour has early_degree_ratio times its
  ! degree, and that is at most early_degree + early_degree_per_mean * the mean degree. One with
  ! more neighbours causes much fill, and is better left to minimum degree.
  integer, parameter :: early_degree_ratio = 2, early_degree = 16, early_degree_per_mean = 2
  ! In minimum degree, visiting a vertex takes as long as scanning this many entries of its list.
  integer(i8), parameter :: vertex_visit_cost = 6
  ! Once a pivot neighbours this fraction of what is left, all of that is as good as dense.
  real, parameter :: dense_remainder_fraction = 0.8
  ! The fraction of zeros in a supernode may be min(most, wide + narrow / its width). Zeros cost
  ! operations, but narrow supernodes are slow.
  real(dp), parameter :: most_supernode_zeros = 0.35_dp, wide_supernode_zeros = 0.02_dp
  real(dp), parameter :: narrow_supernode_zeros = 2
  ! A subtree has at most 1 / subtrees_per_part of a part's entries. More subtrees balance the
  ! parts, but leave a larger top. In that count a supernode has an overhead of this many entries.
  integer, parameter :: subtrees_per_part = 8, supernode_overhead = 20

  ! ---- Multigrid

  ! Beyond these limits a matrix is too unlike a Laplacian: the number of hubs and, as fractions of
  ! the diagonal, by how much a row outweighs it, and the mean sum of a row's positive entries.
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
  ! A level with this many vertices besides its hubs is inverted, as a dense matrix.
  integer(i4), parameter :: coarsest_level_size = 40
  ! Aggregates overstate the energy of a smooth error, so coarse-grid corrections are scaled up, by
  ! a weight that depends on how often the next level is visited.
  real(dp), parameter :: single_visit_weight = 1.5_dp, double_visit_weight = 1.7_dp
  ! Level l is visited twice if all its visits then cost at most budget * decay^(l - 1) times the
  ! finest level. Second visits save iterations, but make each cost more.
  real(dp), parameter :: visits_budget = 0.7_dp, visits_budget_decay = 0.85_dp
  ! A part of a level needs this many entries to repay a thread. Entries between parts weaken the
  ! smoother, so they may be at most this fraction.
  integer(i4), parameter :: least_level_part = 8000
  real(dp), parameter :: most_entries_across = 0.05_dp

  ! ---- The size of a factor
end module lsmr_tuning
