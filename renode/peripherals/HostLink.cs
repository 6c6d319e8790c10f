// The Renode end of `--emulator renode`. It connects out to the host on loopback, so Renode opens
// no listener, and runs the machine only when asked, so every run is the same.
//
// A request is one line of words and its reply is one line of JSON:
//   attach              do nothing; the first request of any kind starts listening to the UART
//   send BASE64 BURST   queue bytes for the UART, BURST of them every 100 us
//   run MICROSECONDS    advance virtual time; reply with the UART's output and the CPU's state
//   watch ADDRESS       have `run` report "reached" once the CPU has been there
//   peek ADDRESS        reply with a word of memory
//   layers HOOK REG     log each call to HOOK, which begins the layer that register REG names
//   record              start counting blocks
//   blocks              stop counting; reply with [layer, address, instructions, next, times] rows
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Runtime.CompilerServices;
using System.Text;

using Antmicro.Renode.Core;
using Antmicro.Renode.Exceptions;
using Antmicro.Renode.Logging;
using Antmicro.Renode.Peripherals.Bus;
using Antmicro.Renode.Peripherals.CPU;
using Antmicro.Renode.Peripherals.UART;
using Antmicro.Renode.Time;

namespace Antmicro.Renode.Peripherals.Boardless
{
    public static class HostLinkCommands
    {
        public static void ServeBoardless(this TranslationCPU cpu, string uart, int port, string token)
        {
            var link = new HostLink(cpu, uart);
            using(var stream = ConnectToLoopback(port))
            {
                var reader = new StreamReader(stream, Encoding.ASCII);
                var writer = new StreamWriter(stream, Encoding.ASCII) { AutoFlush = true };
                try
                {
                    writer.Write("{\"token\":\"" + token + "\"}\n");
                    string request;
                    while((request = reader.ReadLine()) != null)
                    {
                        writer.Write(link.Answer(request.Split(' ')) + "\n");
                    }
                }
                catch(IOException)
                {
                    // The host has gone. Returning lets the script reach its `quit`.
                }
            }
        }

        // The same requests as Monitor commands, for the Robot Framework keywords.
        public static string AskBoardless(this TranslationCPU cpu, string uart, string request)
        {
            return links.GetValue(cpu, _ => new HostLink(cpu, uart)).Answer(request.Split(' '));
        }

        // By reflection, since Renode on .NET compiles only against the assemblies that it has loaded.
        private static Stream ConnectToLoopback(int port)
        {
            var type = Type.GetType(
                "System.Net.Sockets.TcpClient, System, Version=4.0.0.0, Culture=neutral, PublicKeyToken=b77a5c561934e089", true);
            connection = Activator.CreateInstance(type, "127.0.0.1", port);
            type.GetProperty("NoDelay").SetValue(connection, true, null);
            return (Stream)type.GetMethod("GetStream").Invoke(connection, null);
        }

        // Held so that its finaliser does not close the socket.
        private static object connection;
        private static readonly ConditionalWeakTable<TranslationCPU, HostLink> links =
            new ConditionalWeakTable<TranslationCPU, HostLink>();
    }

    internal class HostLink
    {
        public HostLink(TranslationCPU cpu, string uartName)
        {
            this.cpu = cpu;
            machine = cpu.GetMachine();
            var uarts = machine.GetPeripheralsOfType<IUART>().ToDictionary(each => machine.GetLocalName(each));
            if(!uarts.TryGetValue(uartName, out uart))
            {
                throw new RecoverableException(string.Format(
                    "The platform has no UART called {0}. It has: {1}.", uartName, string.Join(", ", uarts.Keys)));
            }
            recorder = new BlockRecorder(cpu);
            uart.CharReceived += output.Add;
            machine.MachineReset += _ => Fail("The firmware reset the chip");
            if(cpu is CortexM)
            {
                cpu.AddHookAtInterruptBegin(OnException);
            }
            badAccessesInLoading = BadAccesses();
        }

        public string Answer(string[] words)
        {
            switch(words[0])
            {
            case "attach":
                return "{}";
            case "send":
                Send(Convert.FromBase64String(words[1]), int.Parse(words[2]));
                return "{}";
            case "run":
                return Run(ulong.Parse(words[1]));
            case "watch":
                cpu.AddHook(ulong.Parse(words[1]), (_, __) => reached = true);
                return "{}";
            case "peek":
                return "{\"word\":" + machine.SystemBus.ReadDoubleWord(ulong.Parse(words[1])) + "}";
            case "layers":
                var register = int.Parse(words[2]);
                cpu.AddHook(ulong.Parse(words[1]), (_, __) => BeginLayer((uint)cpu.GetRegister(register).RawValue));
                return "{}";
            case "record":
                recorder.Start();
                return "{}";
            case "blocks":
                return recorder.Finish();
            default:
                throw new ArgumentException("Unknown request " + words[0]);
            }
        }

        private void BeginLayer(uint layer)
        {
            // In the log, this line comes before any fault in the layer, even one that stops Renode.
            cpu.Log(LogLevel.Error, "Entering layer {0}", layer);
            recorder.BeginLayer(layer);
        }

        // Renode does not escalate a masked fault to HardFault. It tries the instruction for ever.
        private void OnException(ulong kind)
        {
            var place = Array.IndexOf(FaultKinds, kind) < 0 ? ulong.MaxValue : cpu.PC.RawValue;
            if(place != ulong.MaxValue && place == lastFault && !failed)
            {
                Fail(string.Format("Unhandled fault {0} at 0x{1:X}", kind, place));
            }
            lastFault = place;
        }

        private void Fail(string message)
        {
            failed = true;
            cpu.Log(LogLevel.Error, message);
        }

        private void Send(byte[] bytes, int bytesAtOnce)
        {
            var idle = input.Count == 0;
            Array.ForEach(bytes, input.Enqueue);
            burst = bytesAtOnce;
            if(idle)
            {
                ScheduleDelivery();
            }
        }

        private void ScheduleDelivery()
        {
            machine.ScheduleAction(TimeInterval.FromMicroseconds(100), _ => Deliver());
        }

        private void Deliver()
        {
            for(var sent = 0; sent < burst && input.Count > 0; sent++)
            {
                uart.WriteChar(input.Dequeue());
            }
            if(input.Count > 0)
            {
                ScheduleDelivery();
            }
        }

        private string Run(ulong microseconds)
        {
            EmulationManager.Instance.CurrentEmulation.RunFor(TimeInterval.FromMicroseconds(microseconds));
            var badAccesses = BadAccesses() - badAccessesInLoading;
            if(badAccesses > 0 || failed || cpu.IsHalted)
            {
                Logger.Flush();
            }
            var reply = string.Format(
                "{{\"output\":\"{0}\",\"instructions\":{1},\"pc\":{2},\"reached\":{3},"
                + "\"bad_accesses\":{4},\"failed\":{5},\"halted\":{6}}}",
                Convert.ToBase64String(output.ToArray()), cpu.ExecutedInstructions, cpu.PC.RawValue,
                reached ? 1 : 0, badAccesses, failed ? 1 : 0, cpu.IsHalted ? 1 : 0);
            output.Clear();
            return reply;
        }

        private int BadAccesses()
        {
            var bus = (SystemBus)machine.SystemBus;
            return bus.UnexpectedReads + bus.UnexpectedWrites;
        }

        private bool reached;
        private int burst;
        private bool failed;
        private ulong lastFault = ulong.MaxValue;
        private readonly BlockRecorder recorder;
        private readonly int badAccessesInLoading;
        private readonly TranslationCPU cpu;
        private readonly IUART uart;
        private readonly IMachine machine;
        private readonly Queue<byte> input = new Queue<byte>();
        private readonly List<byte> output = new List<byte>();

        // The core's own numbers: undefined instruction, prefetch and data aborts, no coprocessor
        // and invalid state.
        private static readonly ulong[] FaultKinds = { 1, 3, 4, 17, 18 };
    }
}
