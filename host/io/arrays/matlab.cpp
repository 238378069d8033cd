// MATLAB's .mat, through matio up to version 7.
#include <matio.h>

#include "host/base/limits.hpp"
#include "host/io/arrays/arrays.hpp"
#include "host/io/arrays/matlab_elements.hpp"
#include "host/io/arrays/matlab_hdf5.hpp"
#include "host/io/hdf5.hpp"

namespace emilens::io {
namespace {

using MatVariable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

/// matio tells of damage only through its log, and then carries on with zeros.
thread_local bool matio_complained = false;

void note_complaint(int level, char* /*message*/) {  // NOLINT(readability-non-const-parameter)
    matio_complained = matio_complained || level <= MATIO_LOG_LEVEL_WARNING;
}

double element(const void* data, matio_classes type, Index n) {
    const auto as = [&]<class T>(T /*sample*/) { return static_cast<double>(static_cast<const T*>(data)[n]); };
    switch (type) {
        case MAT_C_DOUBLE: return as(double{});
        case MAT_C_SINGLE: return as(float{});
        case MAT_C_INT8: return as(std::int8_t{});
        case MAT_C_UINT8: return as(std::uint8_t{});
        case MAT_C_INT16: return as(std::int16_t{});
        case MAT_C_UINT16: return as(std::uint16_t{});
        case MAT_C_INT32: return as(std::int32_t{});
        case MAT_C_UINT32: return as(std::uint32_t{});
        case MAT_C_INT64: return as(std::int64_t{});
        default: return as(std::uint64_t{});
    }
}

class MatFile {
public:
    explicit MatFile(const Path& path)
        : name_(shown(path)), most_values_(most_packing * static_cast<double>(std::filesystem::file_size(path))) {
        matio_complained = false;
        Mat_LogInitFunc("emilens", note_complaint);
        const std::unique_ptr<mat_t, decltype(&Mat_Close)> file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
        if (!file) refuse("{}: this is no MATLAB file, or it is damaged.", name_);
        while (const MatVariable variable{Mat_VarReadNextInfo(file.get()), Mat_VarFree}) {
            if (variable->name != nullptr && holds_numbers(*variable, 0)) {
                if (Mat_VarReadDataAll(file.get(), variable.get()) != 0) matio_complained = true;
                if (!matio_complained) take(*variable, variable->name);
            }
            if (matio_complained) break;
        }
        if (matio_complained)
            refuse("{}: the file is damaged, or holds objects that only MATLAB reads. Save the arrays alone.", name_);
    }

    std::vector<Array> arrays;

private:
    [[nodiscard]] static std::vector<Index> shape_of(const matvar_t& variable) {
        return variable.dims == nullptr ? std::vector<Index>{0}
                                        : std::vector<Index>(variable.dims, variable.dims + variable.rank);
    }
    [[nodiscard]] static bool is_numeric(const matvar_t& variable) {
        return variable.class_type >= MAT_C_DOUBLE && variable.class_type <= MAT_C_UINT64 && variable.isLogical == 0;
    }
    /// The fields of one structure, or the cells of a cell array.
    [[nodiscard]] static std::span<matvar_t* const> parts_of(const matvar_t& variable) {
        if ((variable.class_type != MAT_C_STRUCT && variable.class_type != MAT_C_CELL) || variable.data == nullptr)
            return {};
        return {static_cast<matvar_t* const*>(variable.data), variable.nbytes / sizeof(matvar_t*)};
    }

    /// It refuses sizes that the file cannot hold, before memory is spent on them.
    bool holds_numbers(const matvar_t& variable, Index depth) const {
        if (depth > limits::nesting || static_cast<double>(checked_size(shape_of(variable), name_)) > most_values_)
            refuse("{}: it declares more than it can hold, so it is damaged.", name_);
        bool found = is_numeric(variable);
        for (const matvar_t* const part : parts_of(variable))
            found = (part != nullptr && holds_numbers(*part, depth + 1)) || found;
        return found;
    }

    void take(const matvar_t& variable, const std::string& name) {
        Index number = 0;
        const bool named = variable.class_type == MAT_C_STRUCT && checked_size(shape_of(variable), name_) == 1;
        for (const matvar_t* const part : parts_of(variable)) {
            ++number;
            if (part != nullptr)
                take(*part,
                     named && part->name != nullptr ? name + "." + part->name : fmt::format("{}.{}", name, number));
        }
        if (!is_numeric(variable) || variable.data == nullptr) return;
        Array array{name, shape_of(variable), {}, variable.isComplex != 0};
        const Index count = checked_size(array.shape, name_);
        if (variable.nbytes < count * Mat_SizeOfClass(variable.class_type))
            refuse("{}: the array {} is damaged.", name_, quote(name));
        const auto* const halves = static_cast<const mat_complex_split_t*>(variable.data);
        for (Index n = 0; n < count; ++n) {
            array.values.push_back(array.complex ? cdouble(element(halves->Re, variable.class_type, n),
                                                           element(halves->Im, variable.class_type, n))
                                                 : element(variable.data, variable.class_type, n));
        }
        from_column_order(array);
        arrays.push_back(std::move(array));
    }

    std::string name_;
    double most_values_;
};

}  // namespace

ScanFile read_matlab(const Path& path, const ReadOptions& options) {
    // matio misreads the classes in files of version 7.3 that other programs than MATLAB wrote.
    if (Hdf5File::matches(path)) return scan_of_arrays(read_matlab_hdf5(path), shown(path), "MATLAB arrays", options);
    require_whole_elements(path);
    return scan_of_arrays(MatFile(path).arrays, shown(path), "MATLAB arrays", options);
}

}  // namespace emilens::io
