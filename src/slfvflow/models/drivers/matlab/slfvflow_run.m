function [point, values, names] = slfvflow_run(model, point, inputs, times)
% Simulate from an operating point to the last of TIMES, in one call of sim.
%
% TIMES are counted from the model's start time.
% VALUES has a row for each time, and a column for each element of each root Outport.

    request = Simulink.SimulationInput(model.name);
    variables = fieldnames(inputs);
    for k = 1:numel(variables)
        name = variables{k};
        value = slfvflow_like(inputs.(name), model.originals.(name));
        request = setVariable(request, name, value, 'Workspace', model.workspaces.(name));
    end
    request = setModelParameter(request, 'StopTime', sprintf('%.17g', model.start + times(end)));
    if ~isempty(point)
        request = setInitialState(request, point);
    end
    result = sim(request);
    if ~isempty(result.ErrorMessage)
        error('slfvflow:simulation', '%s', result.ErrorMessage);
    end
    if ~strcmp(result.SimulationMetadata.ExecutionInfo.StopEvent, 'ReachedStopTime')
        error('slfvflow:stopped', 'the model asked to stop the simulation');
    end
    point = result.slfvflow_point;

    values = zeros(numel(times), 0);
    names = {};
    for k = 1:numElements(result.yout)
        signal = result.yout{k};
        name = regexprep(get_param(getBlock(signal.BlockPath, 1), 'Name'), '\s+', '_');
        data = sample(signal.Values, times, model, name);
        values = [values, double(data)]; %#ok<AGROW>
        names = [names, column_names(name, size(data, 2))]; %#ok<AGROW>
    end
end

function data = sample(series, times, model, name)
    if ~ismatrix(series.Data) || size(series.Data, 1) ~= numel(series.Time)
        error('slfvflow:shape', 'Outport ''%s'' should be a scalar or a vector', name);
    end
    if ~isreal(series.Data) && any(imag(series.Data(:)))
        error('slfvflow:complex', ...
            'Outport ''%s'' is complex; give its real and imaginary parts an Outport each', name);
    end
    ends = sample_numbers(series.Time, model);
    rows = zeros(size(times));
    for k = 1:numel(times)
        % Where a time repeats, at an event, the later sample holds.
        row = find(ends == round(times(k) / model.period), 1, 'last');
        if isempty(row)
            error('slfvflow:sample', ['Outport ''%s'' has no sample at %.9g s; ' ...
                'give it a sample time that divides the sample period'], name, times(k));
        end
        rows(k) = row;
    end
    data = real(series.Data(rows, :));
end

function numbers = sample_numbers(times, model)
% The number of the sample that lies at each time, or NaN.
    periods = (times - model.start) / model.period;
    numbers = round(periods);
    numbers(abs(periods - numbers) > 1e-9 + 4 * eps(times) / model.period) = NaN;
end

function names = column_names(name, width)
    names = {name};
    if width > 1
        names = arrayfun(@(k) sprintf('%s[%d]', name, k), 1:width, 'UniformOutput', false);
    end
end
