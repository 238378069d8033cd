#include "host/io/arrays/matlab_hdf5.hpp"

#include "host/io/arrays/matlab_elements.hpp"
#include "host/io/hdf5.hpp"

namespace emilens::io {
namespace {

class MatlabTree {
public:
    explicit MatlabTree(const Path& path)
        : file_(Hdf5File::open(path)),
          values_left_(most_packing * static_cast<double>(std::filesystem::file_size(path))) {
        visit("/", "", 0);
    }

    std::vector<Array> arrays;

private:
    /// A structure is a group, and a cell array holds references.
    void visit(const std::string& object, const std::string& name, Index depth) {
        // Links may run in a circle.
        if (depth > limits::nesting || ++objects_ > limits::matlab_objects)
            refuse("{}: it has more than {} variables, fields and cells, or nests them over {} deep.", file_.name(),
                   limits::matlab_objects, limits::nesting);
        const std::string kind = file_.text_attribute("MATLAB_class", object);
        const auto is_marked = [&](const char* mark) { return !file_.number_attribute(mark, object).empty(); };
        if (kind == "char" || kind == "logical" || is_marked("MATLAB_empty") || is_marked("MATLAB_sparse") ||
            is_marked("MATLAB_object_decode"))
            return;
        const std::string stem = name.empty() ? "" : name + ".";
        if (const auto members = file_.members(object)) {
            for (const std::string& member : *members) {
                if (!member.starts_with('#')) visit(object + "/" + member, stem + as_utf8(member), depth + 1);
            }
            return;
        }
        const Dataset dataset = file_.dataset(object);
        // HDF5 has MATLAB's axes in reverse.
        Array array{name, {dataset.shape().rbegin(), dataset.shape().rend()}};
        if ((values_left_ -= static_cast<double>(checked_size(array.shape, file_.name()))) < 0)
            refuse("{}: it declares more than it can hold, so it is damaged.", file_.name());
        Index number = 0;
        for (const std::string& cell : dataset.references()) visit(cell, stem + std::to_string(++number), depth + 1);
        if (array.shape.empty() || std::ranges::count(array.shape, 0) == 0)
            array.values = dataset.any_numbers(array.complex);
        if (array.values.empty()) return;
        dataset.require_shape(dataset.shape(), "");
        from_column_order(array);
        arrays.push_back(std::move(array));
    }

    Hdf5File file_;
    double values_left_;
    Index objects_ = 0;
};

}  // namespace

std::vector<Array> read_matlab_hdf5(const Path& path) { return MatlabTree(path).arrays; }

}  // namespace emilens::io
