// An LIS3DH accelerometer on I2C, which gives the next of a file's samples each time it is read.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;

using Antmicro.Renode.Peripherals.I2C;
using Antmicro.Renode.Utilities;

namespace Antmicro.Renode.Peripherals.Boardless
{
    public class Lis3dh : II2CPeripheral
    {
        public Lis3dh()
        {
            Reset();
        }

        // A line holds x, y and z in thousandths of g.
        public void FeedSamples(ReadFilePath path)
        {
            foreach(var line in File.ReadLines(path))
            {
                samples.Enqueue(line.Split(' ').Select(int.Parse).ToArray());
            }
        }

        public void Write(byte[] data)
        {
            address = data[0] & AddressMask;
            for(var i = 1; i < data.Length; i++)
            {
                registers[(address + i - 1) & AddressMask] = data[i];
            }
        }

        // The controller asks once, before it knows how many bytes the firmware wants.
        public byte[] Read(int count = 1)
        {
            if(address != Status)
            {
                return new[] { registers[address] };
            }
            if(samples.Count == 0)
            {
                return new byte[7];
            }
            var step = MilliGPerStep[(registers[Control4] >> 4) & 3];
            var words = samples.Dequeue().Select(x => Math.Max(-2048, Math.Min(2047, x / step)) << 4);
            return new[] { DataReady }.Concat(words.SelectMany(x => new[] { (byte)x, (byte)(x >> 8) })).ToArray();
        }

        public void FinishTransmission()
        {
        }

        public void Reset()
        {
            Array.Clear(registers, 0, registers.Length);
            registers[WhoAmI] = 0x33;
        }

        private int address;
        private readonly byte[] registers = new byte[AddressMask + 1];
        private readonly Queue<int[]> samples = new Queue<int[]>();

        private static readonly int[] MilliGPerStep = { 1, 2, 4, 12 };
        private const int AddressMask = 0x7F, WhoAmI = 0x0F, Control4 = 0x23, Status = 0x27;
        private const byte DataReady = 0x0F;
    }
}
