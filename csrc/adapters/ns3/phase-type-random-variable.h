// A phase-type RandomVariableStream for ns-3. Wherever an attribute takes a random variable:
//
//     StringValue("ns3::PhaseTypeRandomVariable[File=service.txt|Scale=0.001]")
//     StringValue("ns3::PhaseTypeRandomVariable[Model=(0.3,0.7)(-1,0;0,-10)|Method=inversion]")
#ifndef PHASE_TYPE_RANDOM_VARIABLE_H
#define PHASE_TYPE_RANDOM_VARIABLE_H

#include <memory>
#include <ns3/random-variable-stream.h>
#include <phc.hpp>
#include <string>

namespace ns3 {

class PhaseTypeRandomVariable : public RandomVariableStream {
  public:
    static TypeId GetTypeId();

    double GetValue() override;
    // The whole part of a variate, or the largest uint32_t if it is beyond that.
    uint32_t GetInteger() override;

    double GetMean() const;
    double GetCdf(double x) const;

    // Each of these replaces the model. One that was made in C++ keeps its own method.
    void SetFile(std::string path);
    void SetModel(std::string text);
    void SetDistribution(const phc::distribution &distribution);

    void SetMethod(std::string name);
    void SetScale(double scale);

    std::string GetFile() const { return m_file; }
    std::string GetModel() const { return m_text; }
    std::string GetMethod() const { return m_method; }
    double GetScale() const { return m_scale; }

  private:
    void NotifyConstructionCompleted() override;
    void Prepare();
    const phc::distribution &Distribution() const;
    static double Uniform(void *self);
    static double MirroredUniform(void *self);

    std::string m_file, m_text, m_method = "auto";
    double m_scale = 1;
    bool m_constructed = false;
    std::shared_ptr<const phc::distribution> m_distribution;
};

} // namespace ns3

#endif
