#pragma once

#include <memory>
#include <new>
#include <vector>

#include "kernels/common/portable.hpp"

struct fftwf_plan_s;

namespace emilens::kernels {

/// Gives the alignment that FFTW's plans and the widest vectors need.
template <class T>
struct AlignedAllocator {
    using value_type = T;
    AlignedAllocator() = default;
    template <class U>
    explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/) {}
    T* allocate(std::size_t count) { return static_cast<T*>(::operator new (count * sizeof(T), std::align_val_t{64})); }
    void deallocate(T* pointer, std::size_t /*count*/) { ::operator delete (pointer, std::align_val_t{64}); }
    bool operator==(const AlignedAllocator&) const = default;
};

template <class T>
using AlignedVector = std::vector<T, AlignedAllocator<T>>;

/// Unnormalised single-precision transforms between two aligned arrays. Plans are made once and shared.
/// They are estimated, never timed, so that every run rounds alike.
class Fft {
public:
    enum class Kind { forward, inverse, real_forward };

    Fft(Kind kind, Index length);
    void operator()(const cfloat* in, cfloat* out) const;
    void operator()(const float* in, cfloat* out) const;

private:
    fftwf_plan_s* plan_;
};

/// An unnormalised double-precision transform of data [rows][columns], in place. The sign is the exponent's.
void fft_2d(std::vector<cdouble>& data, Index rows, Index columns, int sign);

}  // namespace emilens::kernels
