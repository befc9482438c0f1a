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
  ! Threads that lose these seconds in one call of lsmr_drive compete for the cores, so it returns.
  real(dp), parameter :: tolerated_team_loss = 2.0e-3_dp
  ! Such a call is timed only if it takes this many iterations: the first ones miss the cache.
  integer(i8), parameter :: fewest_timed_iterations = 6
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
  ! Rows and columns are renumbered if this share of the entries miss a cache of this many lines,
  ! and the mean row is no longer than this. Longer rows seldom come from a mesh.
  real(dp), parameter :: reordering_miss_rate = 0.35_dp
  integer, parameter :: middle_cache_lines = 8192, longest_reordered_row = 32
  ! The search for that order avoids columns with more entries than this, and gives up once its
  ! front has this share of the columns.
  integer(i4), parameter :: reordering_hub_entries = 200, widest_front_one_in = 12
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
  ! So is a link of a chain, unless a neighbour's list, which must be searched, is longer than this.
  integer, parameter :: longest_searched_list = 32
  ! In minimum degree, visiting a vertex takes as long as scanning this many entries of its list.
  integer(i8), parameter :: vertex_visit_cost = 6
  ! Once a pivot neighbours this fraction of what is left, all of that is as good as dense.
  real, parameter :: dense_remainder_fraction = 0.8
  ! The fraction of zeros in a supernode may be min(most, wide + narrow / its width). Zeros cost
  ! operations, but narrow supernodes are slow.
  real(dp), parameter :: most_supernode_zeros = 0.35_dp, wide_supernode_zeros = 0.02_dp
  real(dp), parameter :: narrow_supernode_zeros = 2
  ! A panel has the overhead of dozens of entries. So up to tiny_columns neighbouring columns, even
  ! of different branches, form one whatever its zeros, if it has at most tiny_rows rows below them.
  integer, parameter :: tiny_columns = 9, tiny_rows = 6
  ! A subtree has at most 1 / subtrees_per_part of a part's entries. More subtrees balance the
  ! parts, but leave a larger top. In that count a supernode has an overhead of this many entries.
  integer, parameter :: subtrees_per_part = 8, supernode_overhead = 20
  ! An update of up to this many entries, counting at least four columns, does not repay packing.
  integer, parameter :: small_update_entries = 80
  ! In a solve, vector loops repay their set-up if a panel has more rows below its triangle.
  integer, parameter :: short_panel_rows = 16

  ! ---- Nested dissection

  ! The whole ordering costs these ns for each vertex and edge, over about so many levels of splits.
  real(dp), parameter :: dissection_vertex_ns = 2000, dissection_edge_ns = 200
  real(dp), parameter :: dissection_levels = 10
  ! It is tried if the factor in the order of minimum degree would take this many times that cost,
  real(dp), parameter :: dissection_multiple = 3
  ! ... unless that factor has over this many times the entries allowed: no order would make it fit.
  real(dp), parameter :: most_dissection_gain = 2.5_dp
  integer(i4), parameter :: largest_leaf = 24   ! vertices; their order hardly changes the work
  ! A graph of this many vertices is split directly, from so many starts.
  integer(i4), parameter :: coarsest_separated_graph = 60, separator_starts = 4
  ! A half may hold this share of the columns, since some imbalance allows a smaller separator.
  real, parameter :: largest_half = 0.6
  ! Refinement makes at most so many passes, and a pass ends after so many moves without a gain.
  integer(i4), parameter :: most_separator_passes = 12, most_losing_moves = 300

  ! ---- Bands

  ! A^H A is factored without an ordering if the rows of its envelope are this wide on average, or
  ! this many times as wide as the rows of A, which leaves an ordering little to gain.
  real(dp), parameter :: widest_envelope = 32, envelope_per_row_length = 1.5_dp
  real(dp), parameter :: widest_envelope_share = 0.1_dp   ! of n; dense blocks are quicker beyond
  ! If each row in a sample spans at most this many columns, the factor costs about as much as the
  ! shortest of solves. It is then built at once, if it costs no more than these iterations.
  integer(i8), parameter :: narrow_band = 16, band_iterations = 30
  integer, parameter :: band_samples = 32

  ! ---- Dense blocks

  ! Multiplications from which the BLAS is used: in a whole task, which must repay the first touch
  ! of its buffers, and in one product, which must repay the call.
  real(dp), parameter :: least_blas_work = 2.0e7_dp, least_blas_product = 20000
  ! A dense block of A^H A is summed from this many rows at a time, and the clock is read after
  ! about this many multiplications. Up to this many entries, each part has its own copy of it.
  integer(i8), parameter :: gram_rows = 288, copied_gram_entries = 1000000
  real(dp), parameter :: gram_batch_work = 4.0e7_dp
  ! In a sparse A, a range of columns gets such a block if a mean row has this many entries there.
  ! The range is all of them if they are this few. Otherwise it is one in which the columns have at
  ! least this density on the whole, judging by a sample of the rows.
  real(dp), parameter :: least_block_entries = 8, block_density = 0.2_dp
  integer, parameter :: most_block_columns = 2500, block_samples = 200

  ! ---- Multigrid

  ! Beyond these limits a matrix is too unlike a Laplacian: the number of hubs and, as fractions of
  ! the diagonal, by how much a row outweighs it, and the mean sum of a row's positive entries.
  integer, parameter :: most_laplacian_hubs = 64
  real(dp), parameter :: most_dominance_deficit = 0.02_dp, most_positive_entries = 0.05_dp
  ! A categorical variable is paired with others if it has this many levels. A matrix has no such
  ! variables if its columns fall into more than this many ranges, of dummies or of one covariate.
  integer(i4), parameter :: least_levels = 64, most_small_ranges = 200
  real(dp), parameter :: most_schur_growth = 10   ! of the edges, when the largest is eliminated
  ! A graph of this many vertices is renumbered if more than this share of its edges lead far away.
  integer(i4), parameter :: least_reordered_vertices = 10000, near_vertices = 64
  real(dp), parameter :: most_far_edges = 0.7_dp
  ! A diagonal that outweighs the rest of its row this many times needs only the smoother.
  real(dp), parameter :: smoother_only_dominance = 5
  ! A free neighbour will do if the link to it has this fraction of the strongest one's strength.
  real(dp), parameter :: free_link_fraction = 0.45_dp
  ! Two pairs stay apart if their link is weaker than this, and than this fraction of the links of
  ! a regular graph of the same degree.
  real(dp), parameter :: weakest_link = 0.24_dp, weakest_link_fraction = 0.95_dp
  ! Aggregates merge again while they keep this fraction of the entries and are this many: cheaper
  ! cycles, against more of them. Coarsening has stalled if it keeps this fraction of the vertices,
  ! in nested dissection too.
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

  ! ---- Memory
  ! A layout or a preconditioner is built only if this many entries for each row and each column are
  ! left, for the vectors of the solve and of its checks.

  integer(i8), parameter :: reserve_per_row = 6, reserve_per_column = 12

  ! ---- The size of a factor
  ! In multiples of the entries and columns of A, which count as at least `smallest_problem`.

  real(dp), parameter :: smallest_problem = 1.0e5_dp   ! below this, memory is no concern
  real(dp), parameter :: most_normal_entries = 32      ! of A^H A, which is otherwise given up
  real(dp), parameter :: most_incomplete_work = 4000   ! multiplications of an incomplete factor
  ! Entries of an incomplete factor, if one was asked for and otherwise. A larger one seldom saves
  ! as much as it adds to each iteration.
  real(dp), parameter :: requested_incomplete_fill = 16, usual_incomplete_fill = 3
  ! A^H A counts as full, which saves the ordering, up to this many columns, or if A has more than
  ! one entry in this many.
  integer(i8), parameter :: always_dense_columns = 40, dense_one_in = 5

  ! ---- The convergence forecast

  ! Checkpoints double up to this iteration, where little is known. They then grow by sqrt(2).
  integer(i8), parameter :: last_doubling = 16
  ! The decades gained from iteration k to 2k, over those from k/2 to k. A steady rate gives 2. An
  ! ill-conditioned problem shows 1 at first, but speeds up in the end. So the least value that is
  ! believed rises, at this slope, once a doubling gains more than `fast_decades`.
  real(dp), parameter :: least_growth = 1.1_dp, most_growth = 2
  real(dp), parameter :: growth_per_decade = 2.5_dp, fast_decades = 0.42_dp
  real(dp), parameter :: slow_decades = 0.55_dp   ! an ill-conditioned doubling gains less
  ! In multiples of the iterations done. A plateau would forecast any number, and a short forecast
  ! is as likely to be ended by a sudden drop. An early one may be `long_forecast` iterations.
  real(dp), parameter :: longest_forecast = 8, unsure_forecast = 2, long_forecast = 400
  real(dp), parameter :: block_share = 0.5_dp   ! of an iteration's cost, for a column of a block

  ! ---- The cost model, in ns: a fixed part, and parts for each column, entry or multiplication

  real(dp), parameter :: iteration_ns = 1000, iteration_column_ns = 3, sweep_entry_ns = 0.75_dp
  ! Beyond the entries that fit the cache, a dense sweep also waits for memory.
  real(dp), parameter :: cached_entries = 500000, uncached_entry_ns = 0.3_dp
  real(dp), parameter :: scaling_column_ns = 3, read_entry_ns = 0.9_dp   ! to apply any P
  real(dp), parameter :: normal_ns = 20000, normal_column_ns = 50, normal_entry_ns = 5
  real(dp), parameter :: normal_product_ns = 3.5_dp   ! and 1 less where rows repeat a pattern
  real(dp), parameter :: block_product_ns = 0.3_dp   ! the same in a dense block of A^H A
  real(dp), parameter :: reduction_ns = 20000, reduction_column_ns = 30, reduction_edge_ns = 6
  real(dp), parameter :: ordering_scan_ns = 4.5_dp   ! for each list entry that it scans
  real(dp), parameter :: ordering_column_ns = 250, ordering_edge_ns = 15   ! a guess, beforehand
  real(dp), parameter :: factor_ns = 100000, factor_column_ns = 200, factor_edge_ns = 8
  real(dp), parameter :: factor_entry_ns = 8, panel_product_ns = 0.04_dp, solve_entry_ns = 1.5_dp
  real(dp), parameter :: band_column_ns = 20, band_entry_ns = 4, band_product_ns = 0.3_dp
  ! An incomplete factor has no dense panels. It takes a few shifts, and may not help at all.
  real(dp), parameter :: incomplete_entry_ns = 22, incomplete_product_ns = 2, incomplete_tries = 3
  real(dp), parameter :: blocks_entry_ns = 6, blocks_column_ns = 50   ! to find, sum and invert
  real(dp), parameter :: multigrid_ns = 200000, multigrid_entry_ns = 50, multigrid_column_ns = 6

  ! ---- The cost model: sizes that it must guess

  ! Iterations that are usual with a complete factor, and with multigrid. With a sketch of s rows,
  ! each gains a factor sqrt(s / n), so they are `sketch_iterations` over log(s / n).
  real(dp), parameter :: factor_iterations = 5, multigrid_iterations = 14, sketch_iterations = 35
  real(dp), parameter :: paired_multigrid_iterations = 24   ! with three or more variables
  ! Uneven weights slow multigrid, but not a factor. Against one, its cost grows by this share for
  ! each decade that the column norms span beyond the first, up to the second number.
  real(dp), parameter :: multigrid_growth_per_decade = 0.5_dp, most_multigrid_growth = 2
  ! With diagonal blocks a solve takes at least block_iterations. Until the blocks are known, they
  ! are taken to give the usual speed-up, and to have the usual entries for each column.
  real(dp), parameter :: block_iterations = 20, usual_block_speedup = 6, usual_block_entries = 2
  ! k row blocks leave no singular value of A P below 1 / sqrt(k), whatever their signs. A sketch
  ! with fewer rows for each column converges too slowly.
  integer, parameter :: most_row_blocks = 16, least_sketch_rows = 8
  ! A mesh with a separator of w vertices gets about 3 n log(w) + w^2 entries of fill, for 5 n w
  ! or 2 w^3 multiplications, whichever is more. Nested dissection gives up by the latter.
  real(dp), parameter :: mesh_fill = 3, mesh_work = 5, separator_work = 2
  real(dp), parameter :: usual_degree = 4    ! edges for each vertex, before A^H A is formed
  real(dp), parameter :: vertex_entries = 4  ! a vertex takes as long in a cycle as this many edges
  real(dp), parameter :: cycle_passes = 3    ! over the finest level, for all levels together
  ! If w^3 exceeds this times n^2, a graph keeps its edges as it is coarsened, and costs double.
  real(dp), parameter :: largest_mesh_separator = 8
  real(dp), parameter :: jacobian_share = 0.3_dp   ! of rows that repeat a pattern, in a Jacobian
  integer, parameter :: usual_null_solves = 4   ! to learn a null space of which nothing is known

  ! ---- The choice of a preconditioner

  ! Scaling can lower the condition number by at most the ratio of the largest column norm to the
  ! least. It needs this ratio, and the second if it must also repay a null-vector solve.
  real(dp), parameter :: least_spread = 2, least_spread_for_minimum_norm = 16
  ! Where it must repay that solve, an operator is scaled at once only above most_deferred_spread.
  ! Otherwise it is scaled after late_scaling_wait iterations or more, if the forecast exceeds
  ! scaled_iterations for each of the solves that scaling would take.
  real(dp), parameter :: most_deferred_spread = 1000, late_scaling_wait = 32, scaled_iterations = 20
  ! The low-rank preconditioner takes up to this many columns, each this many times as long as the
  ! longest of the others. It is not tried on fewer columns than the last number.
  integer, parameter :: most_long_columns = 16, fewest_low_rank_columns = 200
  real(dp), parameter :: long_column_ratio = 3
  ! Neighbouring columns share a diagonal block, of up to this width, if their patterns have this
  ! cosine. That of a second difference is 2/3. Blocks are looked for if they have this share of the
  ! entries in a sample, of so many windows of so many rows.
  integer(i4), parameter :: widest_block = 16
  real(dp), parameter :: least_pattern_cosine = 0.7_dp, least_share_in_blocks = 0.01_dp
  integer(i4), parameter :: block_windows = 32, block_window_rows = 16
  ! Blocks count as ill-conditioned if they have this many small singular values, and this share of
  ! all n, since the iteration soon removes a few by itself. They are used only if they promise to
  ! divide the iterations by least_block_speedup.
  real(dp), parameter :: fewest_weak_directions = 16, least_weak_share = 0.02_dp
  real(dp), parameter :: least_block_speedup = 3
  ! With fewer entries than this, A seldom has a costly factor. So blocks and scaled rows leave the
  ! analysis these iterations in which to find a cheap one.
  real(dp), parameter :: seldom_costly_entries = 5.0e5_dp
  real(dp), parameter :: wait_before_blocks = 64, wait_before_row_scaling = 256
  ! With scaled rows, Craig's method takes about these steps, each at the cost of these iterations.
  real(dp), parameter :: row_scaling_steps = 40, craig_step_iterations = 2
  ! It is tried before any analysis if the norms of the rows differ by this ratio and A has this
  ! many columns for each row, since long rows are nearly orthogonal.
  real(dp), parameter :: least_row_spread = 2, long_row_aspect = 4
  ! From this ratio on, an early forecast is not believed, since the short rows are met later. And
  ! any wide A gets a try once nothing else has paid after these iterations.
  real(dp), parameter :: wild_row_spread = 30, late_row_scaling = 64
  ! The steps that it may take: before the analysis, later, and if no factor fits.
  integer(i8), parameter :: early_craig_steps = 250, late_craig_steps = 400, last_craig_steps = 2000
  real(dp), parameter :: cheap_factor_iterations = 8   ! a dense factor this cheap is built at once
  ! Iterations before the forecast is trusted where the structure promises a cheap preconditioner,
  ! and where it does not.
  real(dp), parameter :: first_survey = 4, first_speculation = 16
  ! The rows are surveyed if the whole solve costs this many ns and iterations: fewer if it is slow.
  real(dp), parameter :: survey_ns = 100000, survey_iterations = 50, slow_survey_iterations = 20
  ! An analysis may lead nowhere, so it gets a share of the cost so far, and a share of the cost
  ! that is sure to come. The latter grows with the evidence, by 1 in `share_iterations`.
  real(dp), parameter :: spent_share = 0.2_dp, least_share = 0.15_dp, most_share = 0.8_dp
  real(dp), parameter :: share_iterations = 200
  ! A step must leave room for those after it: all together cost about this many times as much.
  real(dp), parameter :: normal_multiple = 2.5_dp, reduction_multiple = 3
  ! Forecasts fall short: by this factor for a graph or a Jacobian that converges slowly, and by
  ! this share of the cost so far for any solve. They hold for so many iterations with a new P,
  ! which counts as slow if it needs more.
  real(dp), parameter :: slow_underestimate = 3, spent_underestimate = 0.5_dp
  real(dp), parameter :: steady_iterations = 4*multigrid_iterations

  ! ---- Inner solves

  integer, parameter :: fewest_in_block = 3   ! a block's sweep costs this many single ones
  ! Entries of vectors beyond which those of one solve still fit the cache, and a block's do not.
  integer(i8), parameter :: long_vectors = 500000
  ! Iterations in which a layout pays for itself: for short rows, for others, and if A must be
  ! turned. It is built after nearly half as many, which bounds the loss if the solve then ends.
  integer(i8), parameter :: short_row_repayment = 6, long_row_repayment = 12
  integer(i8), parameter :: transpose_repayment = 4, short_row_entries = 8   ! in the mean
  integer(i8), parameter :: reordering_repayment = 30   ! the same, if A may be renumbered
  integer(i8), parameter :: layout_maxiter = 25, transpose_maxiter = 8   ! fewer could not repay it
  integer(i8), parameter :: longest_cached_column = 30000   ! entries of a dense A
  ! Passing an entry of v and of w between cores costs as much as sweeping this many of A. Longer
  ! vectors than `short_vector` repay that, since threads share the work on them too.
  integer(i8), parameter :: exchange_work = 2, short_vector = 25000
  ! A copy of A without some columns must have at most this percentage of the work, and be this
  ! large, to repay its making.
  integer(i8), parameter :: subset_percent = 60, smallest_subset = 100000
  ! Reorthogonalising a vector costs as much as sweeping this many entries of A for each of its own.
  integer(i8), parameter :: basis_work_per_entry = 64
  ! Products that give an operator's column norms to about 12%. Half show whether they differ, and
  ! a few whether they are in different units.
  integer, parameter :: column_samples = 32, few_column_samples = 4
  ! Work that may not help can always take this many iterations, and as many more as visit
  ! `free_work` entries, which no one notices, up to so many for each column.
  integer(i8), parameter :: least_free_iterations = 50, free_work = 50000000
  integer(i8), parameter :: free_iterations_per_column = 20
  ! In that count, the entries that an iteration visits for each row or column, and besides.
  integer(i8), parameter :: vector_work = 10, iteration_work = 1000

  ! A solve on the short side gives up after this many steps, or after this many times as many in
  ! all for one b, with those for null vectors.
  integer(i8), parameter :: short_side_iterations = 300, short_side_allowances = 4
  integer(i8), parameter :: first_craig_forecast = 8   ! steps, after which scaled rows are judged

  ! ---- Recovering the matrix of an operator

  ! It may have this many entries for each row and column. With more, the operator may be faster.
  integer(i8), parameter :: recovered_entries_per_line = 32
  real(dp), parameter :: most_recovered_density = 0.25_dp   ! unless a factor is asked for
  ! A probe sums up to this many unit vectors, and at most one in so many, so that it seldom meets a
  ! dense line by chance.
  integer(i8), parameter :: most_probed_lines = 16, probed_one_in = 64
  ! The search takes about these products: in any case, and for each entry of a mean line.
  real(dp), parameter :: least_recovery_products = 30, products_per_line_entry = 6
  integer(i8), parameter :: most_colors = 192    ! each takes a product, and a bit for each line
  ! It may take these shares: of the products so far, of those that the present solve is forecast to
  ! take, and of those of other solves that are sure to follow. It may fail, so they are small.
  real(dp), parameter :: spent_recovery_share = 0.25_dp, forecast_recovery_share = 0.2_dp
  real(dp), parameter :: sure_recovery_share = 0.5_dp
  real(dp), parameter :: recovery_overrun = 1.4_dp   ! a factor on all that, once it has begun
  ! After a failure, the plan tries again once its products have grown by this factor.
  integer(i8), parameter :: retry_multiple = 4
  ! The forecast is believed from this iteration on, and up to this multiple of the iterations done.
  real(dp), parameter :: first_recovery_forecast = 8, longest_recovery_forecast = 16
  integer, parameter :: null_test_solves = 2   ! that an independent estimate of sigma_min takes
  ! The products that it may take in any case: if x has missed the goal, if a factor is asked for,
  ! and for each variance.
  real(dp), parameter :: fallback_recovery_products = 500, required_recovery_products = 20000
  real(dp), parameter :: variance_recovery_products = 100

  ! ---- Accuracy control

  integer, parameter :: most_refinements = 8   ! steps; each that helps at least halves the error
  ! A small problem is solved to rounding, and a moderate one always gets an independent estimate of
  ! sigma_min, since no one notices the time. The limits are on the shorter side of A, and on the
  ! entries that an iteration visits.
  integer(i8), parameter :: small_side = 100, small_work = 30000
  integer(i8), parameter :: moderate_side = 5000, moderate_work = 1000000
  ! Null-vector solves may take this many times the allowance of one. A factor may replace them at
  ! this many times their cost so far, since without one each further solve costs as much.
  integer(i8), parameter :: null_space_allowances = 8, factor_for_null_solves = 6
  ! The ratio of column norms up to which the columns of the null space get one common scale, which
  ! slows the iteration: in any case, and if that saves more than one null-vector solve.
  real(dp), parameter :: mild_spread = 8, bearable_spread = 1000
  ! A solve that misses the goal may spend on a factor this many times its iterations, and the ns
  ! that anyone would wait for the right answer.
  integer(i8), parameter :: fallback_multiple = 4
  real(dp), parameter :: fallback_ns = 1.0e9_dp
  ! Null vectors from dummies: the covariates that are tried, at a pass over A each; and the
  ! multiplications for making them orthogonal, in all and for each entry of A (a few iterations).
  integer, parameter :: most_covariates = 64
  real(dp), parameter :: dummy_work = 1.0e6_dp, dummy_work_per_entry = 30
  ! The search for determined columns ends after so many passes over the rows, or after one that
  ! finds under this share of those that are left. It is of use if it finds this share of them all.
  integer, parameter :: most_singleton_passes = 6
  real(dp), parameter :: least_singleton_gain = 0.05_dp, least_determined_share = 0.5_dp

  ! ---- Bounds

  ! An inner solve ends when its gradient has fallen to this share: while the active set still
  ! changes, so that more would be wasted, and once it does not.
  real(dp), parameter :: rough_share = 0.1_dp, fine_share = 1.0e-6_dp
  ! It need not fall below this share of the level at which the whole bounded solve would end.
  real(dp), parameter :: goal_share = 0.7_dp
  ! After a shortened step, entries are freed only once the others have this share of the gradient.
  real(dp), parameter :: solved_free_share = 0.01_dp
  ! A failed trial multiplies the step by a factor in this range, or by the last without a slope.
  real(dp), parameter :: most_shortening = 0.05_dp, least_shortening = 0.5_dp
  real(dp), parameter :: blind_shortening = 0.2_dp
  ! Iterations for which an inner solve may leave the bounds: if scaled, and with an old factor.
  integer(i8), parameter :: shortest_solve = 3, shortest_factored_solve = 12
  ! Short solves never meet the small singular values. So after this many iterations in all, they
  ! grow by one iteration in `lengthen_every`.
  integer(i8), parameter :: lengthen_after = 500, lengthen_every = 16
  ! A factor may always cost these ns. If it is too costly, the next try waits this many times as
  ! long, and at least so many iterations. If it is built, the wait is divided by the last number.
  real(dp), parameter :: free_factor_ns = 4.0e5_dp
  integer(i8), parameter :: wait_growth = 3, shortest_wait = 32, wait_divisor = 40
  ! The direct active-set method takes these ns for a multiplication. It is used at once if it costs
  ! no more than the next ns, which no one notices, and these iterations, which projected Newton
  ! takes even on an easy problem.
  real(dp), parameter :: direct_product_ns = 0.3_dp
  real(dp), parameter :: free_direct_ns = 2.0e6_dp, fewest_newton_iterations = 40
  real(dp), parameter :: most_direct_entries = 2.0e6_dp   ! of its dense copy of B

  ! ---- Penalties

  ! A dense A stays dense above its penalty if one in so many entries of the two is stored.
  integer, parameter :: dense_stack_one_in = 3
  ! A stored A would be reduced to an operator by a penalty that is one. So this many products may
  ! go into recovering the matrix of that penalty first.
  real(dp), parameter :: penalty_recovery_products = 2000

  ! ---- Variances

  ! Up to the first number of columns, a solve for each is cheaper than a selected inverse. Up to
  ! the second it is bearable, where the factor fails. Batches of the third bound the memory.
  integer, parameter :: few_variances = 8, most_solved_variances = 500, variance_batch = 32
  ! The factor may cost this many iterations for each column, which is what a regression may take.
  real(dp), parameter :: regression_iterations = 200
  integer, parameter :: most_refactorizations = 10   ! each of which fixes one more column
  ! Nearly null directions that are kept: at least so many, and more within these limits on their
  ! entries and on the multiplications for making them orthogonal.
  integer(i8), parameter :: fewest_directions = 16, direction_entries = 30000000
  real(dp), parameter :: direction_work = 4.0e9_dp

  ! ---- Leverages, resolution and the choice of damping

  ! An operator may take so many products to recover. If that fails and it is within the other two
  ! limits, it is multiplied by every unit vector.
  real(dp), parameter :: diagonal_recovery_products = 20000
  integer(i8), parameter :: most_tabulated_columns = 4000, most_tabulated_entries = 40000000
  ! The resolution of a singular B takes a dense basis of its null space. This limits n k^2, which
  ! is the work of making k vectors orthogonal.
  real(dp), parameter :: null_basis_work = 5.0e10_dp
  ! Random samples are solved for in batches, whose vectors have at most so many entries.
  integer(i8), parameter :: sample_batch_entries = 30000000
  ! The samples that estimate the leverages for leave-one-out. A trace has a smaller relative error
  ! the larger it is, so it takes trace_sample_size / min(m, n) samples, within the last two limits.
  integer, parameter :: leverage_samples = 64, trace_sample_size = 2**18
  integer, parameter :: fewest_trace_samples = 8, most_trace_samples = 64
  ! Solves that make 1 - h accurate may take the multiplications of so many factorisations, and so
  ! many more.
  real(dp), parameter :: unit_solve_factorizations = 4, unit_solve_work = 2.0e9_dp
end module lsmr_tuning
