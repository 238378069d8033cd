#include "kernels/common/fftw.hpp"

#include <fftw3.h>

#include <map>
#include <mutex>
#include <tuple>

namespace emilens::kernels {
namespace {

// FFTW's planner is not thread-safe; running a plan is.
std::mutex planner_mutex;

fftwf_complex* raw(const cfloat* values) { return reinterpret_cast<fftwf_complex*>(const_cast<cfloat*>(values)); }

fftwf_plan make_plan(Fft::Kind kind, Index length) {
    AlignedVector<cfloat> in(length);
    AlignedVector<cfloat> out(length);
    const int n = static_cast<int>(length);
    if (kind == Fft::Kind::real_forward) {
        return fftwf_plan_dft_r2c_1d(n, reinterpret_cast<float*>(in.data()), raw(out.data()), FFTW_ESTIMATE);
    }
    const int sign = kind == Fft::Kind::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    return fftwf_plan_dft_1d(n, raw(in.data()), raw(out.data()), sign, FFTW_ESTIMATE);
}

}  // namespace

Fft::Fft(Kind kind, Index length) {
    static auto& plans = *new std::map<std::pair<Kind, Index>, fftwf_plan>;
    const std::scoped_lock lock(planner_mutex);
    fftwf_plan& plan = plans[{kind, length}];
    if (plan == nullptr) plan = make_plan(kind, length);
    plan_ = plan;
}

void Fft::operator()(const cfloat* in, cfloat* out) const { fftwf_execute_dft(plan_, raw(in), raw(out)); }

void Fft::operator()(const float* in, cfloat* out) const {
    fftwf_execute_dft_r2c(plan_, const_cast<float*>(in), raw(out));
}

void fft_2d(std::vector<cdouble>& data, Index rows, Index columns, int sign) {
    static auto& plans = *new std::map<std::tuple<Index, Index, int>, fftw_plan>;
    auto* values = reinterpret_cast<fftw_complex*>(data.data());
    std::unique_lock lock(planner_mutex);
    fftw_plan& cached = plans[{rows, columns, sign}];
    if (cached == nullptr) {
        cached =
            fftw_plan_dft_2d(static_cast<int>(rows), static_cast<int>(columns), values, values, sign, FFTW_ESTIMATE);
    }
    fftw_plan plan = cached;
    lock.unlock();
    fftw_execute_dft(plan, values, values);
}

}  // namespace emilens::kernels
