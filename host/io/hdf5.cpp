#include "host/io/hdf5.hpp"

#include "host/base/limits.hpp"
#include "host/io/yaml.hpp"

namespace emilens::io {
namespace {

constexpr Index most_small_items = 3 * limits::positions;

/// The library prints its errors on each thread until told not to, and its exit handler crashes on a file that failed
/// to close.
void quieten_library() {
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Handle memory_type(Stored kind) {
    if (kind != Stored::complex64) {
        const std::array types{H5T_NATIVE_INT8, H5T_NATIVE_INT16, H5T_NATIVE_FLOAT, H5T_NATIVE_DOUBLE};
        return Handle(H5Tcopy(types[static_cast<std::size_t>(kind)]));
    }
    Handle type(H5Tcreate(H5T_COMPOUND, sizeof(cfloat)));
    H5Tinsert(type, "r", 0, H5T_NATIVE_FLOAT);
    H5Tinsert(type, "i", sizeof(float), H5T_NATIVE_FLOAT);
    return type;
}

Handle text_type() {
    Handle type(H5Tcopy(H5T_C_S1));
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, H5T_CSET_UTF8);
    return type;
}

Handle make_space(const Shape& shape) {
    const std::vector<hsize_t> lengths(shape.begin(), shape.end());
    return Handle(H5Screate_simple(static_cast<int>(lengths.size()), lengths.data(), nullptr));
}

/// Strings may have a fixed or a variable length. Empty where they cannot be read.
template <class Read>
std::vector<std::string> read_strings(hid_t type, Index count, const Read& read) {
    std::vector<std::string> result;
    if (H5Tget_class(type) != H5T_STRING || count < 0 || count > limits::components || H5Tget_size(type) > 65536)
        return result;
    if (H5Tis_variable_str(type) > 0) {
        std::vector<char*> pointers(count);
        if (read(pointers.data()) < 0) return result;
        for (char* pointer : pointers) {
            result.push_back(as_utf8(pointer == nullptr ? "" : pointer));
            H5free_memory(pointer);
        }
        return result;
    }
    const std::size_t size = H5Tget_size(type);
    std::string bytes(count * size, '\0');
    if (read(bytes.data()) < 0) return result;
    for (Index i = 0; i < count; ++i) {
        const std::string_view text = std::string_view(bytes).substr(i * size, size);
        result.push_back(as_utf8(trim(text.substr(0, text.find('\0')))));
    }
    return result;
}

void check_write(std::int64_t status, const std::string& place) {
    if (status < 0) throw std::runtime_error(place + ": writing failed. Check the free space on the disk.");
}

}  // namespace

Dataset::Dataset(Handle id, std::string place) : id_(std::move(id)), place_(std::move(place)) {
    std::array<hsize_t, H5S_MAX_RANK> lengths{};
    const int rank = H5Sget_simple_extent_dims(Handle(H5Dget_space(id_)), lengths.data(), nullptr);
    if (rank < 0) fail("it is damaged");
    double total = 1;
    for (int axis = 0; axis < rank; ++axis) {
        shape_.push_back(static_cast<Index>(lengths[axis]));
        total *= static_cast<double>(std::max<hsize_t>(lengths[axis], 1));
    }
    if (total > 1e13) fail("it declares more values than the limit of 1e13");
}

void Dataset::fail(std::string_view cause) const { refuse("{}: {}.", place_, cause); }

Stored Dataset::kind() const {
    const Handle type(H5Dget_type(id_));
    const H5T_class_t family = H5Tget_class(type);
    if (family == H5T_COMPOUND && H5Tget_member_index(type, "r") >= 0 && H5Tget_member_index(type, "i") >= 0)
        return Stored::complex64;
    if (family == H5T_INTEGER && H5Tget_sign(type) == H5T_SGN_2 && H5Tget_size(type) <= 2)
        return H5Tget_size(type) == 1 ? Stored::int8 : Stored::int16;
    if (family != H5T_INTEGER && family != H5T_FLOAT)
        fail("it holds neither real numbers nor complex ones as the compound {r, i}");
    return Stored::float32;
}

std::vector<bool> Dataset::written_slabs() const {
    const Handle settings(H5Dget_create_plist(id_));
    if (H5Pget_layout(settings) != H5D_CHUNKED) return {};
    std::array<hsize_t, H5S_MAX_RANK> chunk{};
    H5Pget_chunk(settings, H5S_MAX_RANK, chunk.data());
    const auto chunks_along = [&](std::size_t axis) {
        return kernels::ceil_div(shape_[axis], std::max<Index>(1, static_cast<Index>(chunk[axis])));
    };
    Index in_a_slab = 1;
    for (std::size_t axis = 1; axis < shape_.size(); ++axis) in_a_slab *= chunks_along(axis);
    hsize_t stored = 0;
    if (H5Dget_num_chunks(id_, Handle(H5Dget_space(id_)), &stored) < 0) fail("it is damaged");
    if (static_cast<Index>(stored) >= in_a_slab * chunks_along(0)) return {};
    if (static_cast<Index>(stored) < in_a_slab || shape_[0] > limits::frequencies) return {false};
    std::vector<bool> written(shape_[0]);
    for (Index slab = 0; slab < chunks_along(0); ++slab) {
        bool whole = true;
        for (Index part = 0; part < in_a_slab && whole; ++part) {
            std::array<hsize_t, H5S_MAX_RANK> corner{slab * chunk[0]};
            for (Index rest = part, axis = std::ssize(shape_) - 1; axis > 0; rest /= chunks_along(axis--))
                corner[axis] = rest % chunks_along(axis) * chunk[axis];
            hsize_t bytes = 0;
            whole = H5Dget_chunk_storage_size(id_, corner.data(), &bytes) >= 0 && bytes > 0;
        }
        const auto first = static_cast<Index>(slab * chunk[0]);
        std::fill(written.begin() + first, written.begin() + std::min(shape_[0], first + static_cast<Index>(chunk[0])),
                  whole);
    }
    return written;
}

void Dataset::require_shape(const Shape& expected, std::string_view meaning, bool gaps_allowed) const {
    const bool fits = std::ranges::equal(
        shape_, expected, [](Index got, Index wanted) { return got > 0 && (wanted < 0 || got == wanted); });
    if (!fits) fail(fmt::format("its shape is [{}], but it must be {}", fmt::join(shape_, ", "), meaning));
    if (H5Dget_storage_size(id_) == 0 && H5Pget_layout(Handle(H5Dget_create_plist(id_))) != H5D_VIRTUAL)
        fail("it declares a shape but holds no values");
    const std::vector<bool> written = written_slabs();
    if (!written.empty() && (!gaps_allowed || std::ranges::count(written, true) == 0))
        fail("parts of it were never written, as happens when the writing program stops early. Save the scan again");
}

std::pair<Handle, Handle> Dataset::select(Shape start, Shape count) const {
    Handle in_file(H5Dget_space(id_));
    if (shape_.empty()) return {in_file, in_file};
    start.resize(shape_.size());
    count.insert(count.end(), shape_.begin() + std::ssize(count), shape_.end());
    const std::vector<hsize_t> first(start.begin(), start.end());
    const std::vector<hsize_t> lengths(count.begin(), count.end());
    H5Sselect_hyperslab(in_file, H5S_SELECT_SET, first.data(), nullptr, lengths.data(), nullptr);
    return {make_space(count), in_file};
}

void Dataset::read(Stored as, void* out, Shape start, Shape count) const {
    quieten_library();
    if ((as == Stored::complex64) != (kind() == Stored::complex64))
        fail(as == Stored::complex64 ? "it must be complex, as the compound {r, i}" : "it must be real");
    const auto [in_memory, in_file] = select(std::move(start), std::move(count));
    if (H5Dread(id_, memory_type(as), in_memory, in_file, H5P_DEFAULT, out) < 0)
        fail("it cannot be read: the file is cut or damaged, or uses a filter that is not installed");
}

void Dataset::write(Stored as, const void* values, Shape start, Shape count) const {
    quieten_library();
    const auto [in_memory, in_file] = select(std::move(start), std::move(count));
    check_write(H5Dwrite(id_, memory_type(as), in_memory, in_file, H5P_DEFAULT, values), place_);
}

std::vector<double> Dataset::numbers() const {
    const Index count = H5Sget_simple_extent_npoints(Handle(H5Dget_space(id_)));
    if (count > most_small_items)
        fail(fmt::format("it declares {} values, over the limit of {}", count, most_small_items));
    std::vector<double> values(count);
    if (count > 0) read(Stored::float64, values.data());
    return values;
}

std::vector<cdouble> Dataset::any_numbers(bool& complex) const {
    const Handle type(H5Dget_type(id_));
    const H5T_class_t family = H5Tget_class(type);
    const auto has = [&](const char* part) { return family == H5T_COMPOUND && H5Tget_member_index(type, part) >= 0; };
    complex = (has("real") && has("imag")) || (has("r") && has("i"));
    if (family == H5T_INTEGER || family == H5T_FLOAT) {
        const std::vector<double> real = numbers();
        return {real.begin(), real.end()};
    }
    if (!complex) return {};
    const Handle wanted(H5Tcreate(H5T_COMPOUND, sizeof(cdouble)));
    H5Tinsert(wanted, has("real") ? "real" : "r", 0, H5T_NATIVE_DOUBLE);
    H5Tinsert(wanted, has("real") ? "imag" : "i", sizeof(double), H5T_NATIVE_DOUBLE);
    std::vector<cdouble> values(H5Sget_simple_extent_npoints(Handle(H5Dget_space(id_))));
    if (H5Dread(id_, wanted, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) < 0) fail("it is cut or damaged");
    return values;
}

std::vector<std::string> Dataset::references() const {
    if (H5Tequal(Handle(H5Dget_type(id_)), H5T_STD_REF_OBJ) <= 0) return {};
    std::vector<hobj_ref_t> references(H5Sget_simple_extent_npoints(Handle(H5Dget_space(id_))));
    if (std::ssize(references) > limits::matlab_objects ||
        H5Dread(id_, H5T_STD_REF_OBJ, H5S_ALL, H5S_ALL, H5P_DEFAULT, references.data()) < 0)
        fail(fmt::format("it is damaged, or has more than {} cells", limits::matlab_objects));
    std::vector<std::string> paths;
    for (const hobj_ref_t reference : references) {
        std::array<char, 1024> path{};
        if (H5Rget_name(id_, H5R_OBJECT, &reference, path.data(), path.size()) > 0) paths.emplace_back(path.data());
    }
    return paths;
}

std::vector<std::string> Dataset::texts() const {
    const Handle type(H5Dget_type(id_));
    auto result = read_strings(type, H5Sget_simple_extent_npoints(Handle(H5Dget_space(id_))),
                               [&](void* out) { return H5Dread(id_, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, out); });
    if (result.empty()) fail(fmt::format("it must hold from 1 to {} strings", limits::components));
    return result;
}

bool Hdf5File::matches(const Path& path) {
    const std::string head = first_bytes(path, 520);
    return head.starts_with("\x89HDF") || (head.size() == 520 && head.substr(512).starts_with("\x89HDF"));
}

Hdf5File Hdf5File::open(const Path& path) {
    quieten_library();
    open_input(path);
    Hdf5File file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT), shown(path));
    if (file.id_ < 0)
        refuse("{}: the HDF5 file is cut short or damaged, or another program is writing it. Copy it again.",
               file.name_);
    const auto version = file.number_attribute("format_version");
    if (!version.empty()) require_known_version(version[0], file.name_);
    return file;
}

Hdf5File Hdf5File::create(const Path& path) {
    quieten_library();
    Hdf5File file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT), shown(path));
    check_write(file.id_, file.name_);
    file.put_attribute("format_version", H5T_NATIVE_INT, &format_version);
    return file;
}

bool Hdf5File::has(const std::string& object) const { return H5Lexists(id_, object.c_str(), H5P_DEFAULT) > 0; }

std::optional<std::vector<std::string>> Hdf5File::members(const std::string& object) const {
    const Handle group(H5Gopen2(id_, object.c_str(), H5P_DEFAULT));
    if (group < 0) return std::nullopt;
    std::vector<std::string> names;
    const auto note = [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* found) {
        if (link->type == H5L_TYPE_HARD) static_cast<std::vector<std::string>*>(found)->emplace_back(name);
        return herr_t{0};
    };
    if (H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, nullptr, note, &names) < 0)
        refuse("{}: the group {} is damaged.", name_, quote(object));
    return names;
}

Dataset Hdf5File::dataset(const std::string& object) const {
    Handle id(H5Dopen2(id_, object.c_str(), H5P_DEFAULT));
    if (id < 0) refuse("{}: the dataset {} is missing or damaged.", name_, object);
    return {id, name_ + ": " + object};
}

std::optional<Index> Hdf5File::plain_offset(const std::string& object, Stored as) const {
    // Any other link may lead to another file.
    H5L_info_t link{};
    if (H5Lget_info(id_, object.c_str(), &link, H5P_DEFAULT) < 0 || link.type != H5L_TYPE_HARD) return std::nullopt;
    const Handle id(H5Dopen2(id_, object.c_str(), H5P_DEFAULT));
    const auto offset = static_cast<Index>(H5Dget_offset(id));
    if (offset < 0 || H5Tequal(Handle(H5Dget_type(id)), memory_type(as)) <= 0) return std::nullopt;
    return offset;
}

std::vector<double> Hdf5File::number_attribute(const std::string& attribute, const std::string& object) const {
    if (H5Aexists_by_name(id_, object.c_str(), attribute.c_str(), H5P_DEFAULT) <= 0) return {};
    if (const auto written = parse_number(text_attribute(attribute, object))) return {*written};
    const Handle id(H5Aopen_by_name(id_, object.c_str(), attribute.c_str(), H5P_DEFAULT, H5P_DEFAULT));
    const Index count = H5Sget_simple_extent_npoints(Handle(H5Aget_space(id)));
    std::vector<double> values(count < 0 || count > limits::frequencies ? 0 : count);
    if (values.empty() || H5Aread(id, H5T_NATIVE_DOUBLE, values.data()) < 0)
        refuse("{}: the attribute {} must hold numbers.", name_, attribute);
    return values;
}

std::string Hdf5File::text_attribute(const std::string& attribute, const std::string& object) const {
    if (H5Aexists_by_name(id_, object.c_str(), attribute.c_str(), H5P_DEFAULT) <= 0) return {};
    const Handle id(H5Aopen_by_name(id_, object.c_str(), attribute.c_str(), H5P_DEFAULT, H5P_DEFAULT));
    const Handle type(H5Aget_type(id));
    const auto texts = read_strings(type, H5Sget_simple_extent_npoints(Handle(H5Aget_space(id))),
                                    [&](void* out) { return H5Aread(id, type, out); });
    return texts.empty() ? "" : texts[0];
}

std::vector<Point> Hdf5File::positions(const std::string& object) const {
    const Dataset stored = dataset(object);
    stored.require_shape({-1, 3}, "[positions, 3]");
    const std::vector<double> numbers = stored.numbers();
    std::vector<Point> points;
    for (std::size_t i = 0; i < numbers.size(); i += 3) points.push_back({numbers[i], numbers[i + 1], numbers[i + 2]});
    if (!std::ranges::all_of(points, [](Point p) { return length(p) < limits::coordinate_m; }))
        stored.fail("a position is NaN or beyond any real scan");
    return points;
}

Dataset Hdf5File::add(const std::string& object, Stored kind, const Shape& shape) const {
    const Handle settings(H5Pcreate(H5P_DATASET_CREATE));
    H5Pset_obj_track_times(settings, false);
    Handle id(
        H5Dcreate2(id_, object.c_str(), memory_type(kind), make_space(shape), H5P_DEFAULT, settings, H5P_DEFAULT));
    check_write(id, name_);
    return {id, name_ + ": " + object};
}

void Hdf5File::add(const std::string& object, const std::vector<double>& values) const {
    add(object, Stored::float64, {std::ssize(values)}).write(Stored::float64, values.data());
}

void Hdf5File::add(const std::string& object, const std::vector<Point>& points) const {
    add(object, Stored::float64, {std::ssize(points), 3}).write(Stored::float64, points.data());
}

void Hdf5File::add(const std::string& object, const std::vector<std::string>& texts) const {
    std::vector<const char*> pointers;
    for (const std::string& text : texts) pointers.push_back(text.c_str());
    const Handle settings(H5Pcreate(H5P_DATASET_CREATE));
    H5Pset_obj_track_times(settings, false);
    const Handle id(H5Dcreate2(id_, object.c_str(), text_type(), make_space({std::ssize(texts)}), H5P_DEFAULT, settings,
                               H5P_DEFAULT));
    check_write(H5Dwrite(id, text_type(), H5S_ALL, H5S_ALL, H5P_DEFAULT, pointers.data()), name_);
}

void Hdf5File::put_attribute(const std::string& attribute, hid_t type, const void* value) const {
    const Handle id(H5Acreate2(id_, attribute.c_str(), type, Handle(H5Screate(H5S_SCALAR)), H5P_DEFAULT, H5P_DEFAULT));
    check_write(H5Awrite(id, type, value), name_);
}

void Hdf5File::set_attribute(const std::string& attribute, double value) const {
    put_attribute(attribute, H5T_NATIVE_DOUBLE, &value);
}

void Hdf5File::set_attribute(const std::string& attribute, const std::string& value) const {
    const char* const pointer = value.c_str();
    put_attribute(attribute, text_type(), &pointer);
}

void Hdf5File::add_group(const std::string& object) const {
    if (Handle(H5Gcreate2(id_, object.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)) < 0)
        throw std::runtime_error(fmt::format("{}: writing {} failed", name_, object));
}

void Hdf5File::set_attribute(const std::string& object, const std::string& attribute,
                             std::span<const double> values) const {
    const hsize_t count = values.size();
    const Handle stored(H5Acreate_by_name(id_, object.c_str(), attribute.c_str(), H5T_NATIVE_DOUBLE,
                                          Handle(H5Screate_simple(1, &count, nullptr)), H5P_DEFAULT, H5P_DEFAULT,
                                          H5P_DEFAULT));
    if (H5Awrite(stored, H5T_NATIVE_DOUBLE, values.data()) < 0)
        throw std::runtime_error(fmt::format("{}: writing the attribute {} failed", name_, attribute));
}

void Hdf5File::flush() const { check_write(H5Fflush(id_, H5F_SCOPE_GLOBAL), name_); }

}  // namespace emilens::io
