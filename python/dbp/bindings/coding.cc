// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "slot_code.h"

namespace gr::dbp {
namespace {

template <class T>
std::vector<T> copy_of(const char* name, Array array) {
    const T* data = flat<const T>(name, array, array.size());
    return {data, data + array.size()};
}

void bind_ldpc(py::module_& module) {
    py::class_<Ldpc, std::shared_ptr<Ldpc>>(module, "Ldpc")
        .def(py::init(
            [](size_t z, size_t info_columns, const std::vector<std::array<size_t, 3>>& given) {
                std::vector<Ldpc::Edge> edges;
                for (const auto& [row, column, shift] : given)
                    edges.push_back({row, column, shift});
                return std::make_shared<Ldpc>(z, info_columns, edges);
            }))
        .def_property_readonly("length", &Ldpc::length)
        .def("encode", [](const Ldpc& code,
                          Array word) { code.encode(flat<uint8_t>("word", word, code.length())); })
        .def("decode", [](const Ldpc& code, Array soft, size_t iterations, Array bits) {
            return code.decode(flat<const int8_t>("soft", soft, code.length()), iterations,
                               flat<uint8_t>("bits", bits, code.info_bits()));
        });
}

}  // namespace

void bind_coding(py::module_& module) {
    bind_ldpc(module);
    py::class_<SlotCode, std::shared_ptr<SlotCode>>(module, "SlotCode")
        .def(py::init([](std::array<size_t, 3> shape, float spacing, float energy, size_t bytes,
                         bool convolutional, std::shared_ptr<Ldpc> ldpc, size_t code_blocks,
                         Array sources) {
            SlotCode code{shape[0],      shape[1],
                          shape[2] / 2,  spacing,
                          energy,        bytes,
                          convolutional, ldpc,
                          code_blocks,   copy_of<uint32_t>("sources", sources)};
            code.complete();
            return std::make_shared<SlotCode>(code);
        }));
    py::class_<Link>(module, "Link")
        .def(py::init([](std::shared_ptr<SlotCode> code, uint16_t number, Array scrambling) {
            if (!code || static_cast<size_t>(scrambling.size()) != code->places())
                refuse("scrambling", "have a bit for each place");
            return Link{code, number, copy_of<uint8_t>("scrambling", scrambling)};
        }));
    using Links = const std::vector<const Link*>&;
    module.def("encode_slot", [](Links links, const std::vector<std::string>& bodies, Array out) {
        without_gil(encode_slot, links, bodies, output(out, {}));
    });
    module.def("decode_slot", [](Links links, Array array, Array sinr) {
        const Input estimates = input("estimates", array);
        std::vector<py::bytes> bodies;
        std::vector<uint8_t*> places;
        for (const Link* link : links) {
            if (!link) refuse("links", "hold no None");
            bodies.emplace_back(nullptr, link->code->bytes - kCheckBytes);
            places.push_back(reinterpret_cast<uint8_t*>(PyBytes_AS_STRING(bodies.back().ptr())));
        }
        std::vector<Fate> fates(links.size());
        without_gil(decode_slot, links, estimates,
                    flat<const float>("sinr", sinr, links.size() * estimates.length), places.data(),
                    fates.data());
        return py::make_tuple(bodies,
                              py::bytes(reinterpret_cast<char*>(fates.data()), fates.size()));
    });
}

}  // namespace gr::dbp
