// STEP models, through Open CASCADE. It is large, so this is a module that loads only when one is read.
#include <BRepBndLib.hxx>
#include <BRepMesh_IncrementalMesh.hxx>
#include <BRep_Tool.hxx>
#include <Bnd_Box.hxx>
#include <Message.hxx>
#include <Message_Messenger.hxx>
#include <Poly_Triangulation.hxx>
#include <STEPControl_Reader.hxx>
#include <Standard_Failure.hxx>
#include <TopExp_Explorer.hxx>
#include <TopoDS.hxx>
#include <mutex>
#include <sstream>

#include "host/io/step/module.hpp"

namespace {

/// As a share of the model's size, and in radians: how far the triangles may stray from a curved face.
constexpr double chord_error = 2e-4;
constexpr double chord_angle = 0.25;

std::string read_triangles(const std::string& text, std::vector<emilens::Triangle>& triangles) {
    Message::DefaultMessenger()->ChangePrinters().Clear();
    STEPControl_Reader reader;
    std::istringstream stream(text);
    if (reader.ReadStream("model", stream) != IFSelect_RetDone) return "it is no STEP file, or it is cut";
    reader.TransferRoots();
    const TopoDS_Shape shape = reader.OneShape();
    Bnd_Box box;
    if (!shape.IsNull()) BRepBndLib::Add(shape, box);
    if (box.IsVoid()) return "it holds no shape";
    const BRepMesh_IncrementalMesh mesher(shape, chord_error * std::sqrt(box.SquareExtent()), false, chord_angle);
    for (TopExp_Explorer faces(shape, TopAbs_FACE); faces.More(); faces.Next()) {
        TopLoc_Location place;
        const Handle(Poly_Triangulation) mesh = BRep_Tool::Triangulation(TopoDS::Face(faces.Current()), place);
        if (mesh.IsNull()) return "one of its faces is damaged";
        for (int t = 1; t <= mesh->NbTriangles(); ++t) {
            emilens::Triangle& triangle = triangles.emplace_back();
            for (int i = 0; i < 3; ++i) {
                const gp_Pnt corner = mesh->Node(mesh->Triangle(t).Value(i + 1)).Transformed(place.Transformation());
                triangle[i] = {corner.X(), corner.Y(), corner.Z()};
            }
        }
    }
    return "";
}

}  // namespace

extern "C" void emilens_read_step(const std::string* text, std::vector<emilens::Triangle>* triangles,
                                  std::string* fault) {
    // The library keeps its settings in globals.
    static std::mutex mutex;
    const std::scoped_lock lock(mutex);
    try {
        *fault = read_triangles(*text, *triangles);
    } catch (const Standard_Failure&) {
        *fault = "its shapes are damaged";
    }
}
