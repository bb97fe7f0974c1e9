// A phase-type RandomVariableStream for ns-3. Wherever an attribute takes a random variable:
//
//     StringValue("ns3::PhaseTypeRandomVariable[File=service.txt|Scale=0.001]")
//     StringValue("ns3::PhaseTypeRandomVariable[Model=(0.3,0.7)(-1,0;0,-10)|Method=inversion]")
//
// The file may hold any kind of model. A process gives successive gaps, from the variable's own
// phase. OwnGenerator=true is several times as fast: see phc::keyed_variable.
#ifndef PHASE_TYPE_RANDOM_VARIABLE_H
#define PHASE_TYPE_RANDOM_VARIABLE_H

#include <memory>
#include <ns3/random-variable-stream.h>
#include <optional>
#include <string>

#include "phc.hpp"

namespace ns3 {

class PhaseTypeRandomVariable : public RandomVariableStream {
  public:
    static TypeId GetTypeId();

    double GetValue() override;
    // The whole part of a variate, or the largest uint32_t if it is beyond that.
    uint32_t GetInteger() override;

    // For a process, those of one gap.
    double GetMean() const;
    double GetCdf(double x) const;

    // Each of these replaces the model. One that was made in C++ keeps its own method.
    void SetFile(std::string path);
    void SetModel(std::string text);
    void SetDistribution(const phc::distribution &distribution);
    void SetProcess(const phc::process &process);

    void SetMethod(std::string name);
    void SetScale(double scale);
    void SetOwnGenerator(bool ownGenerator);

    std::string GetFile() const { return m_file; }
    std::string GetModel() const { return m_text; }
    std::string GetMethod() const { return m_method; }
    double GetScale() const { return m_scale; }
    bool GetOwnGenerator() const { return m_ownGenerator; }

  private:
    void NotifyConstructionCompleted() override;
    void Prepare();
    void Adopt(const phc::variable &variable);
    void RequireModel() const;
    uint64_t HashOfStream() const;
    RngStream *const *FindStreamField() const;
    double DrawOnStream();
    static double Uniform(void *self);
    static double MirroredUniform(void *self);

    std::string m_file, m_text, m_method = "auto";
    double m_scale = 1;
    bool m_constructed = false, m_ownGenerator = false;
    std::optional<phc::variable> m_variable;
    std::shared_ptr<const phc::variable> m_original; // Keeps the model in the cache.
    std::unique_ptr<phc::keyed_variable> m_keyed;    // Exists once the key has been taken.
    RngStream *const *m_streamField = nullptr;
    uint64_t m_streamHash = 0; // Of the state that the last draw left.
};

} // namespace ns3

#endif
