#include "tests/fuzz/containers.hpp"

#include <zip.h>

#include <numeric>

#include "host/io/hdf5.hpp"

namespace emilens {
namespace {

void add_array(hid_t file, const std::vector<std::string>& line) {
    std::vector<hsize_t> lengths;
    for (const char digit : line[2].substr(0, 4)) lengths.push_back(digit & 7);
    const io::Handle complex(H5Tcreate(H5T_COMPOUND, sizeof(cdouble)));
    H5Tinsert(complex, "real", 0, H5T_NATIVE_DOUBLE);
    H5Tinsert(complex, line[0] == "c" ? "imag" : "other", sizeof(double), H5T_NATIVE_DOUBLE);
    const hid_t type = line[0] == "d"   ? H5T_NATIVE_DOUBLE
                       : line[0] == "i" ? H5T_NATIVE_INT16
                       : line[0] == "r" ? H5T_STD_REF_OBJ
                                        : hid_t{complex};
    const io::Handle space(H5Screate_simple(static_cast<int>(lengths.size()), lengths.data(), nullptr));
    const io::Handle array(H5Dcreate2(file, line[1].c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    std::vector<double> values(std::size_t{2} * 7 * 7 * 7 * 7);
    std::iota(values.begin(), values.end(), 1);
    hobj_ref_t reference = 0;
    H5Rcreate(&reference, file, line[3].c_str(), H5R_OBJECT, -1);
    if (line[0] == "r") std::ranges::fill(values, std::bit_cast<double>(reference));
    if (line[3] != "unwritten") H5Dwrite(array, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data());
}

void add_attribute(hid_t file, const std::vector<std::string>& line) {
    const io::Handle type(H5Tcopy(H5T_C_S1));
    H5Tset_size(type, line[3].size() + 1);
    const io::Handle attribute(H5Acreate_by_name(file, line[1].c_str(), ("MATLAB_" + line[2]).c_str(), type,
                                                 io::Handle(H5Screate(H5S_SCALAR)), H5P_DEFAULT, H5P_DEFAULT,
                                                 H5P_DEFAULT));
    H5Awrite(attribute, type, line[3].c_str());
}

}  // namespace

void write_workbook(std::string_view text, const io::Path& path) {
    const std::vector<std::string> parts = split(text, '\f');
    const std::array names{"xl/_rels/workbook.xml.rels", "xl/workbook.xml", "xl/sharedStrings.xml", "xl/sheet.xml"};
    zip_t* const archive = zip_open(path.c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr);
    for (std::size_t i = 0; i < std::min(parts.size(), names.size()); ++i) {
        zip_source_t* const source = zip_source_buffer(archive, parts[i].data(), parts[i].size(), 0);
        zip_set_file_compression(archive, zip_file_add(archive, names[i], source, 0), ZIP_CM_STORE, 0);
    }
    zip_close(archive);
}

void write_matlab_hdf5(std::string_view text, const io::Path& path) {
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    const io::Handle file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
    for (const std::string& own : split(text, '\n')) {
        std::vector<std::string> line = words(own);
        line.resize(4);
        if (line[0] == "g") {
            const io::Handle group(H5Gcreate2(file, line[1].c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
        } else if (line[0] == "l") {
            H5Lcreate_hard(file, line[2].c_str(), file, line[1].c_str(), H5P_DEFAULT, H5P_DEFAULT);
        } else if (line[0] == "a") {
            add_attribute(file, line);
        } else {
            add_array(file, line);
        }
    }
}

}  // namespace emilens
