// Plain double-precision loops: the oracle for the other back ends.
#include "kernels/backend.hpp"

#include <Eigen/LU>

#include "kernels/common/exchange_search.hpp"
#include "kernels/common/fftw.hpp"

namespace emilens::kernels {
namespace {

std::vector<cdouble> transfer_function(const PropagationPlan& plan, double k) {
    const LatticeAxis& x = plan.x;
    const LatticeAxis& y = plan.y;
    std::vector<cdouble> transfer(x.padded * y.padded);
    for (Index row = 0; row < y.padded; ++row) {
        for (Index column = 0; column < x.padded; ++column) {
            const Index i = fold(column, x.padded);
            const Index j = fold(row, y.padded);
            cdouble& value = transfer[row * x.padded + column];
            if (plan.transfer == Transfer::sampled_kernel) {
                const double lateral = std::hypot(i * x.pitch, j * y.pitch);
                value = to_complex(focus_kernel(lateral * lateral, plan.distance, k));
            } else {
                const double kt = std::hypot(i * x.bin_width(), j * y.bin_width());
                const double band = band_weight(i, x.padded, x.stride) * band_weight(j, y.padded, y.stride);
                value = band * to_complex(back_transfer(k * k - kt * kt, plan.distance, plan.log_evanescent_gain));
            }
        }
    }
    if (plan.transfer == Transfer::sampled_kernel) fft_2d(transfer, y.padded, x.padded, -1);
    return transfer;
}

cdouble read_pixel(const PropagationPlan& plan, const std::vector<cdouble>& lattice, Index px, Index py) {
    const LatticeAxis& x = plan.x;
    const LatticeAxis& y = plan.y;
    cdouble sum = 0;
    for (Index j = 0; j < y.taps; ++j) {
        const Index row = wrap(y.window_first + y.first_tap[py] + j, y.padded);
        for (Index i = 0; i < x.taps; ++i) {
            const Index column = wrap(x.window_first + x.first_tap[px] + i, x.padded);
            const double weight = double{y.weight[py * y.taps + j]} * x.weight[px * x.taps + i];
            sum += weight * lattice[row * x.padded + column];
        }
    }
    return sum;
}

std::vector<cdouble> matrix_row(const DipoleProblem& problem, Index row) {
    const Index samples = std::ssize(problem.positions);
    const cdouble gain = problem.gain.empty() ? 1 : problem.gain[row];
    std::vector<cdouble> entries(problem.dipole_columns);
    for (const DipoleTerm& term : problem.terms) {
        const Point ray = problem.wavenumber * (problem.positions[row % samples] - term.position);
        entries[term.column] +=
            gain * to_complex(dipole_reading(term.electric, term.magnetic, problem.pickups[row / samples],
                                             *problem.pattern, ray.x, ray.y, ray.z));
    }
    for (const std::span<const cfloat> column : problem.given) entries.emplace_back(column[row]);
    return entries;
}

struct PlacedDipole {
    Index unit;
    Point position, moment;
};

std::vector<PlacedDipole> own_and_induced_dipoles(const PlacementProblem& problem, const Pose* poses, Index channel) {
    std::vector<PlacedDipole> dipoles;
    for (const UnitDipole& dipole : problem.dipoles) {
        if (dipole.channel != channel) continue;
        const Rotation rotate(poses[dipole.unit].rotation);
        dipoles.push_back({dipole.unit, poses[dipole.unit].position + rotate(dipole.offset), rotate(dipole.moment)});
    }
    const auto as_vector = [](Point p) { return Eigen::Vector3d(p.x, p.y, p.z); };
    const Index units = problem.units();
    Eigen::MatrixXd system = Eigen::MatrixXd::Identity(3 * units, 3 * units);
    Eigen::VectorXd drive = Eigen::VectorXd::Zero(3 * units);
    for (Index i = 0; i < units; ++i) {
        const double alpha = problem.polarizabilities[channel * units + i];
        for (const PlacedDipole& dipole : dipoles) {
            if (dipole.unit == i) continue;
            drive.segment<3>(3 * i) +=
                alpha * as_vector(dipole_field(poses[i].position - dipole.position, dipole.moment, problem.radii[i]));
        }
        for (Index j = 0; j < units; ++j) {
            if (j == i) continue;
            Index column = 3 * j;
            for (const Point axis : {Point{1, 0, 0}, Point{0, 1, 0}, Point{0, 0, 1}}) {
                system.block<3, 1>(3 * i, column++) =
                    -alpha * as_vector(dipole_field(poses[i].position - poses[j].position, axis,
                                                    problem.radii[i] + problem.radii[j]));
            }
        }
    }
    const Eigen::VectorXd induced = system.partialPivLu().solve(drive);
    for (Index i = 0; i < units; ++i) {
        dipoles.push_back({i, poses[i].position, {induced[3 * i], induced[3 * i + 1], induced[3 * i + 2]}});
    }
    return dipoles;
}

cdouble tile_sum(const RelaxationProblem& problem, const RelaxationProblem::Slice& slice, Index channel, Index tile,
                 Point centre) {
    cdouble sum = 0;
    for (int n = problem.first_of_tile[tile]; n < problem.first_of_tile[tile + 1]; ++n) {
        const Index row = channel * std::ssize(problem.positions) + problem.stations[n];
        sum += cdouble(slice.residual[row]) * std::conj(cdouble(slice.gain.empty() ? 1 : slice.gain[row])) *
               std::polar(1.0, slice.wavenumber * length(problem.positions[problem.stations[n]] - centre));
    }
    return sum;
}

class ReferenceBackend final : public Backend {
public:
    [[nodiscard]] std::string name() const override { return "reference"; }

    void propagate(const PropagationProblem& problem, std::span<cfloat> image) override {
        const PropagationPlan& plan = *problem.plan;
        const LatticeAxis& x = plan.x;
        const LatticeAxis& y = plan.y;
        auto in = problem.values.begin();
        auto out = image.begin();
        for (const double k : problem.wavenumbers) {
            const std::vector<cdouble> transfer = transfer_function(plan, k);
            for (Index component = 0; component < problem.components; ++component) {
                std::vector<cdouble> lattice(transfer.size());
                for (Index j = 0; j < y.samples; ++j) {
                    for (Index i = 0; i < x.samples; ++i) lattice[j * y.stride * x.padded + i * x.stride] = *in++;
                }
                fft_2d(lattice, y.padded, x.padded, -1);
                for (std::size_t bin = 0; bin < lattice.size(); ++bin) lattice[bin] *= plan.scale() * transfer[bin];
                fft_2d(lattice, y.padded, x.padded, +1);
                for (Index j = 0; j < y.pixels(); ++j) {
                    for (Index i = 0; i < x.pixels(); ++i) *out++ = cfloat(read_pixel(plan, lattice, i, j));
                }
            }
        }
    }

    void focus(const FocusProblem& problem, std::span<cfloat> image) override {
        const Index samples = std::ssize(problem.positions);
        const Index pixels = problem.x.count * problem.y.count;
        for (Index index = 0; index < std::ssize(image); ++index) {
            const Index plane = index / pixels;
            const double k = problem.wavenumbers[plane / problem.components];
            const Point pixel{problem.x.at(index % problem.x.count), problem.y.at(index % pixels / problem.x.count), 0};
            cdouble sum = 0;
            for (Index n = 0; n < samples; ++n) {
                const Point d = problem.positions[n] - pixel;
                const auto kernel = problem.wavefront == Wavefront::plane
                                        ? unit_phasor(k * dot(problem.positions[n], pixel))
                                        : focus_kernel(d.x * d.x + d.y * d.y, d.z, k);
                sum += problem.weights[n] * cdouble(problem.values[plane * samples + n]) * to_complex(kernel);
            }
            image[index] = cfloat(sum);
        }
    }

    std::vector<std::vector<cdouble>> dipole_gram(std::span<const DipoleProblem> problems) override {
        std::vector<std::vector<cdouble>> grams;
        for (const DipoleProblem& problem : problems) {
            const Index size = problem.columns();
            std::vector<cdouble>& gram = grams.emplace_back(size * size);
            for (Index row = 0; row < problem.rows(); ++row) {
                const std::vector<cdouble> entries = matrix_row(problem, row);
                for (Index i = 0; i < size * size; ++i) gram[i] += std::conj(entries[i / size]) * entries[i % size];
            }
        }
        return grams;
    }

    std::vector<std::vector<cfloat>> dipole_fields(std::span<const DipoleProblem> problems) override {
        std::vector<std::vector<cfloat>> fields;
        for (const DipoleProblem& problem : problems) {
            std::vector<cfloat>& field = fields.emplace_back(problem.dipole_columns * problem.rows());
            for (Index row = 0; row < problem.rows(); ++row) {
                const std::vector<cdouble> entries = matrix_row(problem, row);
                for (Index c = 0; c < problem.dipole_columns; ++c) field[c * problem.rows() + row] = cfloat(entries[c]);
            }
        }
        return fields;
    }

    std::vector<SlidSums> slide_dipoles(const DipoleProblem& problem, std::span<const Point> shifts) override {
        std::vector<SlidSums> sums;
        for (const Point& shift : shifts) {
            std::vector<DipoleTerm> terms(problem.terms.begin(), problem.terms.end());
            for (DipoleTerm& term : terms) term.position = term.position + shift;
            std::array moved{problem};
            moved[0].terms = terms;
            const std::vector<cdouble> gram = dipole_gram(moved)[0];
            const cfloat along(gram[1]);
            sums.push_back({{along.real(), along.imag()}, static_cast<float>(gram[0].real())});
        }
        return sums;
    }

    void relax(const RelaxationProblem& problem) override {
        for (Index turn = 0; turn < std::ssize(problem.centres); ++turn) {
            std::vector<cfloat> sums;
            for (const RelaxationProblem::Slice& slice : problem.slices) {
                for (Index line = 0; line < problem.channels(slice) * problem.tiles(); ++line) {
                    for (const Point& centre : problem.centres[turn])
                        sums.emplace_back(
                            tile_sum(problem, slice, line / problem.tiles(), line % problem.tiles(), centre));
                }
            }
            const auto fields = dipole_fields(problem.correct(turn, sums));
            for (std::size_t s = 0; s < fields.size(); ++s) {
                for (std::size_t row = 0; row < fields[s].size(); ++row)
                    problem.slices[s].residual[row] -= fields[s][row];
            }
        }
    }

    void element_reactions(const ReactionProblem& problem, std::span<cdouble> blocks) override {
        auto out = blocks.begin();
        for (const CurrentElement& tested : problem.elements.subspan(problem.first, problem.count)) {
            for (const CurrentElement& source : problem.elements.first(problem.sources())) {
                for (int function = 0; function < CurrentElement::functions; ++function) {
                    Phasor<double> row[CurrentElement::functions];
                    reaction_row<double>(tested, function, source, problem.wavenumber, row);
                    for (const Phasor<double> value : row) *out++ = to_complex(value);
                }
            }
        }
    }

    void score_layouts(const LayoutProblem& problem, std::span<double> scores) override {
        const Index padded = problem.padded;
        for (Index layout = 0; layout < problem.layouts(); ++layout) {
            std::vector<cdouble> mask(padded * padded);
            for (const int cell : problem.cells.subspan(layout * problem.points, problem.points)) {
                mask[cell % problem.side * padded + cell / problem.side] += 1.0 / problem.points;
            }
            fft_2d(mask, padded, padded, -1);
            scores[layout] = 0;
            for (Index bin = 0; bin < problem.half() * padded; ++bin) {
                scores[layout] += problem.weights[bin] * lobe_cost(std::norm(mask[bin]), problem.squarings);
            }
        }
    }

    ExchangeResult exchange_points(const ExchangeProblem& problem) override {
        const auto in_turn = [](Index chains, const auto& body) {
            for (Index chain = 0; chain < chains; ++chain) body(chain, 0);
        };
        return search_on_host(problem, in_turn,
                              [](const ExchangeRules& rules, Index chain, std::byte* memory, int first, int end) {
                                  ExchangeSearch<LoneWorker>(rules, chain, memory).run(first, end);
                              });
    }

    void add_cross_spectra(const SpectraProblem& problem, std::span<cdouble> sums) override {
        const Index bins = std::ssize(problem.bins);
        std::vector<std::vector<cdouble>> spectra(problem.channels);
        with_samples(problem.type, problem.data.data(), [&](const auto* sample) {
            for (Index record = 0; record < problem.records(); ++record) {
                for (auto& spectrum : spectra) {
                    spectrum.assign(problem.transform_length, 0);
                    for (Index t = 0; t < problem.samples(); ++t) spectrum[t] = double{problem.window[t]} * *sample++;
                    fft_2d(spectrum, 1, problem.transform_length, -1);
                }
                for (Index i = 0; i < problem.channels; ++i) {
                    for (Index j = 0; j <= i; ++j) {
                        for (Index b = 0; b < bins; ++b) {
                            sums[pair_index(i, j) * bins + b] +=
                                spectra[i][problem.bins[b]] * std::conj(spectra[j][problem.bins[b]]);
                        }
                    }
                }
            }
        });
    }

    void score_placements(std::span<const PlacementJob> jobs) override {
        for (const PlacementJob& job : jobs) score_placement(job.problem, job.peaks, job.fields);
    }

private:
    static void score_placement(const PlacementProblem& problem, std::span<double> peaks, std::span<double> fields) {
        std::ranges::fill(peaks, 0);
        auto out = fields.begin();
        for (Index slice = 0; slice < problem.layouts() * problem.channels(); ++slice) {
            const Pose* poses = &problem.poses[slice / problem.channels() * problem.units()];
            const auto dipoles = own_and_induced_dipoles(problem, poses, slice % problem.channels());
            for (const SensorPoint& point : problem.points) {
                Point field;
                for (const PlacedDipole& dipole : dipoles) {
                    field = field + dipole_field(point.position - dipole.position, dipole.moment, nearest_dipole_range);
                }
                double& peak = peaks[slice * problem.sensors + point.sensor];
                peak = std::max(peak, length(field));
                if (fields.empty()) continue;
                for (const double part : {field.x, field.y, field.z}) *out++ = part;
            }
        }
    }
};

}  // namespace

std::unique_ptr<Backend> make_reference_backend() { return std::make_unique<ReferenceBackend>(); }

}  // namespace emilens::kernels
