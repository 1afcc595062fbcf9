// Reads an INA226 and prints capwatch's serial format, about 94 lines a second:
//
//   time_s,voltage_v,current_a
//   12.3456,2.02125,-14.2025
//
// VBUS goes to the cell's positive terminal, and GND to its negative one. IN+ goes to the
// charger's side of the shunt, so that charging reads positive. It needs only the Wire library.

#include <Arduino.h>
#include <Wire.h>

const float SHUNT_OHM = 0.001;  // set this to your shunt
const uint8_t ADDRESS = 0x40;

const uint8_t CONFIG = 0x00, SHUNT = 0x01, BUS = 0x02, FLAGS = 0x06;
const uint16_t SETUP = 0x4497;  // both channels, continuously: 16 averages of 332 us each
const uint16_t READY = 0x0008;

// micros() wraps after 71 minutes and a float has too few digits, so seconds are counted apart.
uint32_t seconds = 0, secondStartedUs = 0;

bool readRegister(uint8_t address, uint16_t &value) {
  Wire.beginTransmission(ADDRESS);
  Wire.write(address);
  if (Wire.endTransmission(false) != 0 || Wire.requestFrom(ADDRESS, (uint8_t)2) != 2) return false;
  value = (uint16_t)Wire.read() << 8;
  value |= Wire.read();
  return true;
}

void configure() {
  Wire.beginTransmission(ADDRESS);
  Wire.write(CONFIG);
  Wire.write((uint8_t)(SETUP >> 8));
  Wire.write((uint8_t)(SETUP & 0xFF));
  Wire.endTransmission();
}

uint32_t microsIntoSecond() {
  uint32_t elapsedUs = (uint32_t)micros() - secondStartedUs;
  for (; elapsedUs >= 1000000UL; elapsedUs -= 1000000UL) {
    secondStartedUs += 1000000UL;
    seconds++;
  }
  return elapsedUs;
}

void printSample(uint32_t elapsedUs, int16_t shunt, uint16_t bus) {
  Serial.print(seconds);
  Serial.print('.');
  for (uint32_t unit = 100000UL; unit >= 100; unit /= 10) Serial.print(elapsedUs / unit % 10);
  Serial.print(',');
  Serial.print(bus * 1.25e-3, 5);
  Serial.print(',');
  Serial.println(shunt * 2.5e-6 / SHUNT_OHM, 4);
}

void setup() {
  Serial.begin(115200);
  Wire.begin();
#if defined(WIRE_HAS_TIMEOUT) || defined(ARDUINO_ARCH_AVR)
  Wire.setWireTimeout(25000, true);  // otherwise a glitch on the bus hangs an AVR for good
#endif
  Serial.println("time_s,voltage_v,current_a");
}

void loop() {
  uint32_t elapsedUs = microsIntoSecond();
  uint16_t flags, config, shunt, bus;
  if (!readRegister(FLAGS, flags) || !(flags & READY)) return;
  if (!readRegister(CONFIG, config)) return;
  if (config != SETUP) return configure();  // at power-on, and after a brown-out
  if (readRegister(SHUNT, shunt) && readRegister(BUS, bus)) printSample(elapsedUs, shunt, bus);
}
